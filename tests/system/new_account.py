"""moto as a new AWS account whose machines are test hosts: `new_account.py HERE HEAD WORKER`.

It grants one spot instance and refuses the next, and names Ubuntu's image as AWS does. While there
is a file `free-plan`, it refuses the shipped instance types.
"""

import sys
from pathlib import Path

from moto.ec2.exceptions import EC2ClientError
from moto.ec2.models.instance_types import InstanceTypeBackend
from moto.ec2.models.instances import Instance, InstanceBackend
from moto.server import main
from moto.ssm.models import SimpleSystemManagerBackend

here, head, worker = sys.argv[1:]
run_instances = InstanceBackend.run_instances
describe_types = InstanceTypeBackend.describe_instance_types
get_parameter = SimpleSystemManagerBackend.get_parameter


def within_the_quota(backend, image_id, count, *arguments, **options):
    if Path("free-plan").exists():
        refusal = "The specified instance type is not eligible for Free Tier."
        raise EC2ClientError("InvalidParameterCombination", refusal)
    if options.get("instance_market_options"):
        if image_id.startswith("resolve:ssm:"):
            raise EC2ClientError("SsmAccessDenied", "The head's role may not read parameters")
        if any(instance.lifecycle for instance in backend.all_instances()):
            raise EC2ClientError("MaxSpotInstanceCountExceeded", "Max spot instance count exceeded")
    return run_instances(backend, image_id, 1, *arguments, **options)


def with_ubuntu(backend, name):
    if name.startswith("/aws/service/canonical/ubuntu/"):
        name = "/ubuntu"
        backend.put_parameter(
            name, "", "ami-12c6146b", "String", None, None, True, [], "text", None, None
        )
    return get_parameter(backend, name)


def only_the_shipped_types(backend, *_, **__):
    """Listing all takes moto seconds."""
    return describe_types(backend, ["m6i.xlarge", "c6i.xlarge"])


InstanceTypeBackend.describe_instance_types = only_the_shipped_types
InstanceBackend.run_instances = within_the_quota
SimpleSystemManagerBackend.get_parameter = with_ubuntu
address = property(lambda instance: worker if instance.lifecycle else head)
Instance.private_ip_address = Instance.public_ip_address = address
main(["-H", here, "-p", "5000"])
