# From the project's root: docker build -t cutwin -f deploy/Dockerfile .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY proto proto
COPY deploy/licences deploy/
RUN cargo build --profile dist --locked && mkdir /empty && deploy/licences >other-licences

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/dist/cutwin /usr/bin/cutwin
COPY LICENSE /usr/share/doc/cutwin/
COPY --from=build /source/other-licences /usr/share/doc/cutwin/
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /empty /var/lib/cutwin
USER 65532:65532
ENTRYPOINT ["/usr/bin/cutwin"]
CMD ["demo"]
