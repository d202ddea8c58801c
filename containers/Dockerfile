# From the repository's root: docker build -f containers/Dockerfile -t scarbor-stream:0.1.0 .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
# For a network with its own package index or certificate authority. Neither reaches the result.
ARG PIP_INDEX_URL
ARG PIP_CERT
WORKDIR /src
COPY . .
RUN sh containers/install.sh build

FROM ${BASE}
COPY --from=build /opt/scarbor-stream /opt/scarbor-stream
COPY containers/install.sh /opt/install.sh
RUN sh /opt/install.sh runtime && rm /opt/install.sh

ARG BASE
ARG REVISION
ARG SOURCE
LABEL org.opencontainers.image.title="scarbor-stream" \
      org.opencontainers.image.description="Somatic SNVs and cell trees from single-cell DNA sequencing" \
      org.opencontainers.image.version="0.1.0" \
      org.opencontainers.image.licenses="MIT" \
      org.opencontainers.image.base.name="${BASE}" \
      org.opencontainers.image.revision="${REVISION}" \
      org.opencontainers.image.source="${SOURCE}"
ENV LANG=C.UTF-8
# No ENTRYPOINT: Nextflow and Galaxy run their own scripts in the image.
CMD ["scarbor-stream", "--help"]
