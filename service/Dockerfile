# Build from the repository's root: docker build -f service/Dockerfile -t prstream .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY prstream prstream
COPY service/prstream_service service/prstream_service
COPY clients/python clients/python
RUN python -m venv /opt/prstream \
    && /opt/prstream/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.12-slim
COPY --from=build /opt/prstream /opt/prstream
RUN useradd --uid 10001 --create-home prstream
USER 10001
# The filter is compiled at the first start, for the processor that it runs on.
ENV PATH=/opt/prstream/bin:$PATH \
    NUMBA_CACHE_DIR=/home/prstream/compiled \
    PRSTREAM_HOST=0.0.0.0
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=120s \
    CMD ["python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
ENTRYPOINT ["prstream"]
CMD ["serve"]
