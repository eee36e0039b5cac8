# From the repository's root: docker build --file deploy/Dockerfile --tag stream-od:0.1.0 .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /source/
COPY stream_od /source/stream_od
RUN python -m venv /opt/stream-od && /opt/stream-od/bin/pip install --no-cache-dir /source

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home stream-od && install --directory --owner stream-od /var/cache/stream-od
COPY --from=build /opt/stream-od /opt/stream-od
ENV PATH=/opt/stream-od/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/stream-od \
    STREAM_OD_HTTP__HOST=0.0.0.0
USER 10001
# The kernels are compiled for this machine's processor. On another kind, a worker compiles them as it starts.
RUN python -m stream_od.tracking.warm_up
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["stream-od"]
CMD ["worker", "--config", "/etc/stream-od/config.toml"]
