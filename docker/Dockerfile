# Build from the top of the checkout: docker build -f docker/Dockerfile -t rvst .
FROM debian:13

ENV LANG=C.UTF-8 RVST_R_LIBRARY=/opt/r-library
WORKDIR /opt/rvst

# The long compile comes first, with only what it needs, so that a change to rvst or to its
# other Debian packages does not repeat it.
RUN apt-get update -qq \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends \
        ca-certificates r-base-dev r-recommended libopenblas0-pthread \
        r-cran-assertthat r-cran-deoptim r-cran-mvtnorm \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 rvst \
    && mkdir "$RVST_R_LIBRARY" /data \
    && chown rvst:rvst "$RVST_R_LIBRARY" /data /opt/rvst
COPY --chown=rvst:rvst r/setup/library.R r/setup/install.R r/setup/run.R r/setup/
COPY --chown=rvst:rvst docker/versions.csv docker/
USER rvst
RUN Rscript r/setup/run.R packages docker/versions.csv

USER root
COPY --chown=rvst:rvst scripts/debian-packages.sh scripts/
RUN scripts/debian-packages.sh base optional jupyter \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

USER rvst
COPY --chown=rvst:rvst . .
RUN make setup \
    && .venv/bin/python docker/verify.py docker/versions.csv \
    && .venv/bin/python -m ipykernel install --sys-prefix

# Any user that the image is run as can write to this home.
ENV HOME=/tmp PATH=/opt/rvst/.venv/bin:$PATH JUPYTER_PATH=/opt/rvst/.venv/share/jupyter
WORKDIR /data
ENTRYPOINT ["rvst"]
CMD ["--help"]
