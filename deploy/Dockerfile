# Build from the repository's root: docker build --file deploy/Dockerfile --tag skyledger:local .
FROM python:3.11.13-slim-bookworm
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --uid 10001 --create-home skyledger \
    && install --directory --owner 10001 /data /data/incoming /cache
USER 10001
ENV NUMBA_CACHE_DIR=/cache MPLCONFIGDIR=/tmp/matplotlib
ENTRYPOINT ["skyledger"]
