FROM python:3.13-slim

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

WORKDIR /src
COPY requirements/serve.txt ./
RUN pip install --requirement serve.txt
COPY . .
# hadolint ignore=DL3013
RUN pip install --no-deps . \
    && useradd --system --uid 10001 --no-create-home sojourn \
    && install -d -o sojourn -m 700 /data \
    && install -d -o sojourn -m 755 /var/cache/sojourn

USER 10001
WORKDIR /data
VOLUME /data

# Beyond loopback, the server starts only with SOJOURN_API_KEYS or SOJOURN_ALLOW_OPEN=true.
ENV SOJOURN_HOST=0.0.0.0 SOJOURN_PORT=8000 SOJOURN_DATA_DIR=/data
# Kernels are compiled for the processor that builds the image, and anew on another kind.
ENV NUMBA_CACHE_DIR=/var/cache/sojourn
RUN python -m solvers.ahead
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['SOJOURN_PORT']), timeout=4); c.request('GET', '/healthz'); sys.exit(c.getresponse().status != 200)"]

ENTRYPOINT ["sojourn"]
CMD ["serve"]
