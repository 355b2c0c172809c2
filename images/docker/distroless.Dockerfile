FROM sentinit
COPY server /usr/bin/
CMD ["server"]
