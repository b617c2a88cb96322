FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/indexledger \
    && /opt/indexledger/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
COPY --from=build /opt/indexledger /opt/indexledger
RUN useradd --uid 10001 --create-home indexledger
ENV PATH=/opt/indexledger/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/indexledger
ENTRYPOINT ["indexledger"]
CMD ["--help"]
