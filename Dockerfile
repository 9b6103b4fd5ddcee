# The image for the Job that `loadtide kubernetes` prints: docker build -t example/loadtide .

FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --bin loadtide

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/target/release/loadtide /usr/local/bin/loadtide
# A number, since the Job's runAsNonRoot cannot check a name.
USER 65532:65532
WORKDIR /tmp
ENTRYPOINT ["loadtide"]
