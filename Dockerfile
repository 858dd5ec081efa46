#   docker build -t azbridge .
#   docker run --rm azbridge demo --once
#   docker run -p 8080:8080 -v "$PWD/site:/etc/azbridge:ro" azbridge
#
# A published port is beyond loopback, so the config must name its callers.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=devel
RUN make build VERSION=$VERSION && mkdir -p /empty/tmp /empty/var/lib/azbridge /empty/var/cache/azbridge

FROM scratch
COPY --from=build --chown=65532:65532 /empty/ /
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /src/bin/azbridge /usr/bin/azbridge
COPY --from=build /src/bin/plugins /usr/lib/azbridge/plugins
ENV AZBRIDGE_CONFIG=/etc/azbridge/azbridge.yaml XDG_CACHE_HOME=/var/cache XDG_STATE_HOME=/var/lib
USER 65532:65532
EXPOSE 8080
ENTRYPOINT ["/usr/bin/azbridge"]
CMD ["serve"]
