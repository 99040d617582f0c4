# Build from the repository's root: docker build --file deploy/Dockerfile --tag skyledger:local .
FROM python:3.11.13-slim-bookworm
COPY . /source
# Docker copies /data and /cache into new volumes. They stay empty, since the services that start
# together would race to copy a subfolder.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-client \
    && rm -r /var/lib/apt/lists \
    && pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --uid 10001 --create-home skyledger \
    && install --directory --owner 10001 /data /cache
USER 10001
ENV NUMBA_CACHE_DIR=/cache MPLCONFIGDIR=/tmp/matplotlib
ENTRYPOINT ["skyledger"]
