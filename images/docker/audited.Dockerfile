# Any image, audited. COPY --from keeps the file capabilities that a user other than root needs.
FROM debian:12-slim
COPY --from=sentinit /usr/bin/sentinit /usr/bin/sentinit-agent /usr/bin/
COPY server /usr/bin/
USER 65532:65532
ENTRYPOINT ["/usr/bin/sentinit", "--agent", "--"]
CMD ["server"]
