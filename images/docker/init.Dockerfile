# Any image, with sentinit as its init and no auditing.
FROM debian:12-slim
COPY --from=sentinit-init /usr/bin/sentinit /usr/bin/
COPY server /usr/bin/
ENTRYPOINT ["/usr/bin/sentinit", "--"]
CMD ["server"]
