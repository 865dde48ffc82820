# Build from the top of the checkout: docker build -f docker/Dockerfile -t rvst .
# docker/prove.py runs these same steps without Docker, and may run them again in the same root.
FROM debian:13

ENV LANG=C.UTF-8 RVST_R_LIBRARY=/opt/r-library
WORKDIR /opt/rvst

COPY scripts/debian-packages.sh scripts/
RUN scripts/debian-packages.sh base jupyter \
    && apt-get clean && rm -rf /var/lib/apt/lists/*
RUN (id rvst 2>/dev/null || useradd --create-home --uid 1000 rvst) \
    && mkdir -p "$RVST_R_LIBRARY" /data \
    && chown -R rvst:rvst "$RVST_R_LIBRARY" /data /opt/rvst
USER rvst

# The long compile has a layer of its own, so that a change to rvst does not repeat it.
COPY --chown=rvst:rvst r/setup/library.R r/setup/install.R r/setup/run.R r/setup/
COPY --chown=rvst:rvst docker/versions.csv docker/
RUN Rscript r/setup/run.R packages docker/versions.csv

COPY --chown=rvst:rvst . .
RUN make setup \
    && .venv/bin/python docker/verify.py docker/versions.csv \
    && .venv/bin/python -m ipykernel install --sys-prefix

ENV PATH=/opt/rvst/.venv/bin:$PATH JUPYTER_PATH=/opt/rvst/.venv/share/jupyter
WORKDIR /data
ENTRYPOINT ["rvst"]
CMD ["--help"]
