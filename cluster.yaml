# A Ray cluster on AWS: one head, and spot workers that come and go with the load.
#
#     distmaxcut run --graphs all --cluster cluster.yaml
#
# That command installs your own build of distmaxcut on every node, so this file does not.
# docs/clusters.md covers permissions, cost and security.
#
# The account must be on AWS's Paid plan, since the Free plan does not allow these instance types.
# The default quota of 5 spot vCPUs then allows one worker beside the head. For 256 cores, have the
# spot quota raised to 256, make the workers c6i.8xlarge, and give the head `CPU: 0`, so that the
# driver has that machine to itself.

cluster_name: distmaxcut

metadata:
  distmaxcut:
    # If your machine goes away, the head ends the cluster this long after the job has ended.
    end_after_hours: 4
    # A run that has had no core to work on for this long gives up.
    wait_for_workers_minutes: 15
    # Packages that your solvers and roundings import, such as [dwave-samplers].
    requirements: []

max_workers: 8  # the cap on workers, and so on the cost
upscaling_speed: 8.0
idle_timeout_minutes: 2

# Every connection to Ray needs the token in ~/.ray/auth_token, which the launcher copies over.
auth_mode: token

provider:
  type: aws
  region: us-west-2
  # Terminate instances. Stopped ones would go on costing for their disks.
  cache_stopped_nodes: false
  # Only SSH is open to the internet. To open it to one address alone, fill this in:
  # security_group:
  #   IpPermissions:
  #     - {IpProtocol: tcp, FromPort: 22, ToPort: 22, IpRanges: [{CidrIp: 203.0.113.7/32}]}

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    # It keeps the results, so it is on demand. Three of its four cores take work, so that a run
    # finishes even if AWS grants no worker.
    resources: {CPU: 3}
    max_workers: 0
    node_config:
      InstanceType: m6i.xlarge
      InstanceInitiatedShutdownBehavior: terminate
      # The region's current Ubuntu 24.04. For a plain `ray up`, write an image's ID here instead.
      ImageId: &image resolve:ssm:/aws/service/canonical/ubuntu/server/24.04/stable/current/amd64/hvm/ebs-gp3/ami-id
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 100, VolumeType: gp3, DeleteOnTermination: true}
      # A machine that has had neither Ray nor a job for 30 minutes ends itself. That covers a
      # launch that was cut short, and workers whose head is gone.
      UserData: &first_boot |
        #cloud-config
        package_update: true
        packages: [python3-venv]
        write_files:
          - path: /usr/local/sbin/end-if-abandoned
            content: |
              minutes=0
              while [ $minutes -lt 30 ]; do
                sleep 60
                minutes=$((minutes + 1))
                if pgrep -x raylet || ls -d /home/*/.distmaxcut/jobs/*; then minutes=0; fi
              done > /dev/null 2>&1
              poweroff
        runcmd:
          - [systemd-run, --no-block, /bin/sh, /usr/local/sbin/end-if-abandoned]
  worker:
    resources: {}  # Ray fills in the instance type's cores
    min_workers: 0
    node_config:
      InstanceType: c6i.xlarge
      # A worker that AWS takes back costs only the work in flight. For workers on demand, replace
      # this line by `InstanceInitiatedShutdownBehavior: terminate`.
      InstanceMarketOptions: {MarketType: spot}
      ImageId: *image
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 30, VolumeType: gp3, DeleteOnTermination: true}
      UserData: *first_boot

# `python` and `ray` have to be on the PATH of an interactive shell, hence the line in ~/.bashrc.
setup_commands:
  - cloud-init status --wait || true
  - test -x ~/.distmaxcut/venv/bin/pip || python3 -m venv ~/.distmaxcut/venv
  - >-
    grep -qs distmaxcut/venv ~/.bashrc ||
    echo 'export PATH=~/.distmaxcut/venv/bin:$PATH' >> ~/.bashrc
  - python -m pip install --quiet "ray==2.61.0"
head_setup_commands:
  - python -m pip install --quiet boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; RAY_USAGE_STATS_REPORT_URL=off ray start --head --port=6379
    --include-dashboard=false --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
