# A Ray cluster on machines that you already have. Fill in the addresses, the user and the key.
#
#     distmaxcut run --graphs all --cluster cluster-ssh.yaml
#
# Each machine needs SSH, rsync, bash, and the same Python (3.11 or later, to the patch) with venv.
# Ray listens on every interface: keep the machines behind a firewall. See docs/clusters.md.

cluster_name: distmaxcut-ssh
auth_mode: token

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]
  # external_head_ip: 203.0.113.10  # if you reach the head at another address than the workers do

auth:
  ssh_user: ubuntu
  # The launcher copies this key to the head, which starts the workers: make one for the purpose.
  ssh_private_key: ~/.ssh/distmaxcut

# `python` and `ray` have to be on the PATH of an interactive shell, hence the line in ~/.bashrc.
setup_commands:
  - test -x ~/.distmaxcut/venv/bin/pip || python3 -m venv ~/.distmaxcut/venv
  - >-
    grep -qs distmaxcut/venv ~/.bashrc ||
    echo 'export PATH=~/.distmaxcut/venv/bin:$PATH' >> ~/.bashrc
  - python -m pip install --quiet "ray==2.61.0"

head_start_ray_commands:
  - ray stop
  - >-
    RAY_USAGE_STATS_REPORT_URL=off ray start --head --port=6379 --include-dashboard=false
    --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats

metadata:
  distmaxcut:
    # Packages that your solvers and roundings import, such as [dwave-samplers].
    requirements: []
