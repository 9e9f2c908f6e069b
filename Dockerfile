# The runtime's C library must be no older than the builder's.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
# A Cargo profile; dev builds sooner and runs slower.
ARG PROFILE=release
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY proto proto
COPY crates crates
RUN CARGO_INCREMENTAL=0 cargo build --locked --profile "$PROFILE" -p sgpd-master -p sgpd-worker \
    && mkdir /out /store \
    && strip -o /out/sgpd-master target/*/sgpd-master \
    && strip -o /out/sgpd-worker target/*/sgpd-worker \
    && rm -rf target "$CARGO_HOME/registry"

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/ /usr/local/bin/
COPY --chown=65532:65532 examples/orders.csv examples/prices.csv /examples/
# A new volume takes its owner from the folder that it is mounted on.
COPY --from=build --chown=65532:65532 /store /store
# Numeric, so that Kubernetes can tell that it is not root.
USER 65532:65532
WORKDIR /data
# The worker refuses this address without SGPD_TLS_DIR or SGPD_INSECURE.
ENV SGPD_LISTEN=0.0.0.0:50051
EXPOSE 50051
CMD ["sgpd-worker"]
