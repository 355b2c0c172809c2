apiVersion: v2
name: sentinit
description: Records each command in a cluster's containers, and which person ran it
type: application
version: 0.1.0
appVersion: 0.1.0
# The suffix admits versions such as v1.30.4-eks-a737599.
kubeVersion: ">= 1.20.0-0"
