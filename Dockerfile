FROM python:3.13-slim AS build
RUN python -m venv /opt/covband
WORKDIR /source
COPY requirements.lock ./
RUN /opt/covband/bin/pip install --no-cache-dir --require-hashes --requirement requirements.lock
COPY pyproject.toml README.md ./
COPY covband covband
COPY worker worker
COPY service service
RUN /opt/covband/bin/pip install --no-cache-dir --no-deps .

FROM python:3.13-slim
# The embedded store runs Debian's server.
RUN apt-get update && apt-get install -y --no-install-recommends redis-server && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --no-create-home covband && install -d -o covband -m 700 /data
COPY --from=build /opt/covband /opt/covband
ENV PATH=/opt/covband/bin:$PATH COVBAND_HOST=0.0.0.0 COVBAND_PORT=8000 COVBAND_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-m", "covband_service.probe"]
ENTRYPOINT ["covband"]
CMD ["serve"]
