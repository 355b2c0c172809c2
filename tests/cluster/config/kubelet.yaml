apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration

# It must find the sysctls as it wants them, and never write them. `node` has covered them.
protectKernelDefaults: true
makeIPTablesUtilChains: false
oomScoreAdj: 0
volumePluginDir: /var/lib/kubelet/plugins-flex

# The agent finds a pod's uid in the name of its cgroup.
cgroupsPerQOS: true
cgroupDriver: cgroupfs
enforceNodeAllocatable: []

# However full the machine is, no pod is evicted, and no image deleted: none can be pulled again.
failSwapOn: false
evictionHard: {memory.available: 1Mi}
imageGCHighThresholdPercent: 100

clusterDNS: [10.200.0.1]
clusterDomain: cluster.local
resolvConf: ""

# The node is reported ready sooner. Every other period is the default, as users have it.
nodeStatusUpdateFrequency: 1s

featureGates: {EphemeralContainers: true}
