# Any image, audited. Under BuildKit and Podman, COPY --from keeps the programs' file capabilities.
FROM debian:12-slim
COPY --from=sentinit /usr/bin/sentinit /usr/bin/sentinit-agent /usr/bin/
COPY server /usr/bin/
USER 65532:65532
ENTRYPOINT ["/usr/bin/sentinit", "--agent", "--"]
CMD ["server"]
