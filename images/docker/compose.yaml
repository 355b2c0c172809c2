# An audited image named `app`, and a hub for its events. docs/docker.md has the commands.
services:
  hub:
    image: sentinit-hub
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    tmpfs: [/tmp]
    volumes: ["hub:/var/lib/sentinit-hub"]

  app:
    image: app
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    # The init and the agent are root and the workload is not, so it cannot read the agent's key.
    user: "0"
    cap_add: [BPF, PERFMON, SETUID, SETGID]
    security_opt: [no-new-privileges, "seccomp=../seccomp.json"]
    environment:
      SENTINIT_USER: "65532:65532"
      SENTINIT_API_URL: https://hub:8443
      SENTINIT_TENANT_ID: default
      SENTINIT_WORKLOAD_ID: app
      # Only the first start needs a token. The identity then stays in the volume.
      SENTINIT_ENROLL_TOKEN: ${TOKEN:-}
      SENTINIT_STATE_DIR: /state
    volumes: ["agent:/state"]

volumes:
  agent:
  hub:
