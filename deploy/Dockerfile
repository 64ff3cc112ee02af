# From the repository's root: docker build --file deploy/Dockerfile --tag porthole .
FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --no-audit --no-fund \
 && npm pack \
 && npm install --global --prefix /opt/porthole ./porthole-gateway-*.tgz

FROM node:24-bookworm-slim
# workerd checks identity providers and upstreams against the system's certificates.
RUN apt-get update \
 && apt-get install --yes --no-install-recommends ca-certificates \
 && rm -rf /var/lib/apt/lists/* \
 && install --directory --owner 65532 --group 65532 --mode 700 /data
COPY --from=build /opt/porthole /opt/porthole
ENV PATH=/opt/porthole/bin:$PATH
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# The only place that is written to.
VOLUME /data
EXPOSE 8443 8000 8080
ENTRYPOINT ["porthole", "serve", "--addr=:8443", "--data=/data"]
