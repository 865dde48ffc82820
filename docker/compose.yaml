# Jupyter, on the files of this checkout: docker compose -f docker/compose.yaml up
# It prints an address with its token. For another folder, set RVST_DATA to its full path.
services:
  jupyter:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: rvst
    init: true
    # It listens on the container's own interfaces, and is published on the host's loopback alone.
    entrypoint: ["jupyter-notebook", "--no-browser", "--ip=0.0.0.0"]
    command: ["--port=8888"]
    ports:
      - "127.0.0.1:8888:8888"
    volumes:
      # A relative path starts from this file's folder.
      - "${RVST_DATA:-..}:/data"
