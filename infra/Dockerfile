# From the top of the repository: docker build --file infra/Dockerfile --tag stormroute .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY stormroute stormroute
RUN python -m venv /opt/stormroute \
    && /opt/stormroute/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --system --uid 10001 stormroute \
    && install --directory --owner stormroute /var/lib/stormroute
COPY --from=build /opt/stormroute /opt/stormroute
ENV PATH=/opt/stormroute/bin:$PATH STORMROUTE_DATA=/var/lib/stormroute
USER stormroute
VOLUME /var/lib/stormroute
EXPOSE 6653 8653
ENTRYPOINT ["stormroute"]
CMD ["run", "/etc/stormroute/network.yaml"]
