# A Ray cluster on AWS: a small head, and spot workers that come and go with the load.
#
#     distmaxcut run --graphs all --cluster cluster.yaml
#
# That command installs your own build of distmaxcut on every node, so this file does not.
# docs/clusters.md covers permissions, cost and security.

cluster_name: distmaxcut

# The cap on workers, and so on the cost. These 32 vCPUs are about what one driver can keep busy:
# see docs/performance.md.
max_workers: 4
upscaling_speed: 4.0
idle_timeout_minutes: 2

# Every connection to Ray needs the token in ~/.ray/auth_token, which the launcher copies over.
auth_mode: token

provider:
  type: aws
  region: us-west-2
  # Terminate instances. Stopped ones would go on costing for their disks.
  cache_stopped_nodes: false
  # With no security_group here, Ray makes one that admits SSH from anywhere, and anything else
  # only from the cluster's own nodes. No Ray port is open to the internet.

auth:
  ssh_user: ubuntu

# The image pins Python and Ray, which must be the same on every node. Ray's version must also be
# the one that distmaxcut requires.
docker:
  image: rayproject/ray:2.61.0-py311-cpu
  container_name: distmaxcut
  run_options: ["--ulimit nofile=65536:65536"]

head_node_type: head
available_node_types:
  head:
    # The head runs the driver and keeps the lake, so it is on demand and takes no trials.
    resources: {CPU: 0}
    max_workers: 0
    node_config:
      InstanceType: m6i.large
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256, VolumeType: gp3}  # what Ray itself gives its default machine image
  worker:
    resources: {CPU: 8}  # change this with the instance type
    min_workers: 0
    max_workers: 4
    node_config:
      InstanceType: c6i.2xlarge
      # A worker that is taken back costs only the work in flight.
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 256, VolumeType: gp3}

# Ray's default would install a nightly build.
setup_commands:
  - python -m pip install --quiet "ray[default]==2.61.0"
head_setup_commands:
  - python -m pip install --quiet boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    RAY_USAGE_STATS_REPORT_URL=off ray start --head --port=6379 --include-dashboard=false
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
