"""What a launch on AWS needs beyond Ray's launcher."""

import ipaddress
import re
from typing import Any

from distmaxcut._base.errors import InputError
from distmaxcut._base.suggest import nearest

_CONNECT_SECONDS = 5
_SSH_PORT = 22
_ANYWHERE = "0.0.0.0/0"
_BY_PARAMETER = "resolve:ssm:"

Settings = dict[str, Any]


def check_credentials(provider: Settings, local_command: str) -> None:
    """Raise InputError unless AWS knows the user."""
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, ClientError, NoCredentialsError

    quick = Config(
        connect_timeout=_CONNECT_SECONDS,
        read_timeout=_CONNECT_SECONDS,
        retries={"total_max_attempts": 1},
    )
    try:
        _client(provider, "sts", config=quick).get_caller_identity()
    except (BotoCoreError, ClientError) as error:
        cause = f"AWS cannot be used: {error}"
        if isinstance(error, NoCredentialsError):
            cause = "no AWS credentials were found: run `aws configure`, or set AWS_PROFILE"
        raise InputError(f"{cause}. To run on this machine instead: {local_command}") from error


def find_mistake(settings: Settings) -> tuple[str, str] | None:
    """A key and what is wrong with it, where AWS would refuse it late or Ray ignore it."""
    import botocore.session

    ec2, provider = botocore.session.get_session().get_service_model("ec2"), settings["provider"]
    launch = ec2.operation_model("RunInstances").input_shape
    for key in provider:
        if key != "security_group" and re.fullmatch(r"security.?groups?", str(key), re.IGNORECASE):
            return key, f"unknown key {key!r}; did you mean 'security_group'?"
    for kind in settings["available_node_types"].values():
        node = {key: value for key, value in kind["node_config"].items() if key != "SubnetIds"}
        if mistake := _against(launch, node, "node_config"):
            return mistake
    rules = ec2.operation_model("AuthorizeSecurityGroupIngress").input_shape.members[
        "IpPermissions"
    ]
    return _against(
        rules, provider.get("security_group", {}).get("IpPermissions", []), "IpPermissions"
    )


def _against(shape: Any, value: Any, name: str) -> tuple[str, str] | None:
    """`shape` is botocore's description of the value."""
    inner: list[tuple[Any, Any, str]] = []
    if shape.type_name == "structure" and isinstance(value, dict):
        for key in value.keys() - shape.members.keys():
            return str(
                key
            ), f"unknown key {key!r}; did you mean {nearest(str(key), shape.members)!r}?"
        inner = [(shape.members[key], part, key) for key, part in value.items()]
    elif shape.type_name == "list" and isinstance(value, list):
        inner = [(shape.member, part, name) for part in value]
    elif shape.type_name in ("structure", "list"):
        return name, f"{name} must be a {'list' if shape.type_name == 'list' else 'mapping'}"
    elif name == "MarketType" and value not in shape.enum:
        return name, f"unknown market {value!r}; did you mean {nearest(str(value), shape.enum)!r}?"
    elif name == "CidrIp" and _network(value) is None:
        return name, f"{value!r} is no range of addresses; one address is written 203.0.113.7/32"
    return next(filter(None, (_against(*entry) for entry in inner)), None)


def _network(text: Any) -> ipaddress.IPv4Network | None:
    try:
        return ipaddress.IPv4Network(text, strict=False) if "/" in str(text) else None
    except ValueError:
        return None


def vcpus(instance_type: str) -> int | None:
    """For the families whose names tell."""
    size = re.fullmatch(r"[cmr]\d[\w-]*\.(large|(\d*)xlarge)", instance_type)
    return None if not size else 2 if size[1] == "large" else 4 * int(size[2] or 1)


def describe_ssh(settings: Settings) -> str:
    """Who may reach the machines."""
    head = settings["available_node_types"][settings["head_node_type"]]["node_config"]
    if head.keys() & {"SecurityGroupIds", "NetworkInterfaces", "LaunchTemplate"}:
        return "as your security group allows"
    if rules := _ssh_rules(settings["provider"]):
        sources = [source for rule in rules for source in _ranges(rule)]
        if any(network and not network.prefixlen for network in map(_network, sources)):
            return "from any address, since a range ends in /0"
        return f"from {', '.join(sources) or 'the sources in IpPermissions'}"
    if "GroupName" in settings["provider"].get("security_group", {}):
        return "as your security group allows, or from any address if it is new"
    if settings["provider"].get("security_group", {}).get("IpPermissions"):
        return f"from any address, since no rule in IpPermissions covers port {_SSH_PORT}"
    return "from any address, unless an earlier launch has narrowed that"


def resolve_worker_images(settings: Settings) -> None:
    """The head launches the workers, and its role may not read the parameters that name images.

    The head's own image stays as written, since Ray replaces a head whose settings have changed.
    """
    for name, kind in settings.get("available_node_types", {}).items():
        image = kind["node_config"].get("ImageId", "")
        if name != settings.get("head_node_type") and image.startswith(_BY_PARAMETER):
            parameter = image.removeprefix(_BY_PARAMETER)
            found = _client(settings["provider"], "ssm").get_parameter(Name=parameter)
            kind["node_config"]["ImageId"] = found["Parameter"]["Value"]


def narrow_ssh(bootstrapped: Settings) -> None:
    """If the file says who may use SSH, make that so, before any machine starts.

    Ray adds such a rule to its own for the whole internet, and only when the group is new.
    """
    from botocore.exceptions import ClientError

    provider = bootstrapped["provider"]
    if not (wanted := _ssh_rules(provider)):
        return
    ec2 = _client(provider, "ec2")
    kinds = bootstrapped["available_node_types"].values()
    used = {group for kind in kinds for group in kind["node_config"]["SecurityGroupIds"]}
    name = provider["security_group"].get(
        "GroupName", f"ray-autoscaler-{bootstrapped['cluster_name']}"
    )
    allowed = {source for rule in wanted for source in _ranges(rule)}
    for group in ec2.describe_security_groups(GroupIds=sorted(used))["SecurityGroups"]:
        if group["GroupName"] != name:
            continue
        # In a group that the user made, other people's addresses are not ours to remove.
        is_rays = any(tag["Key"] == "ray-autoscaler" for tag in group.get("Tags", []))
        for rule in filter(_admits_ssh, group["IpPermissions"]):
            for source in set(_ranges(rule)) - allowed:
                if is_rays or source == _ANYWHERE:
                    stale = _with_only(rule, source)
                    ec2.revoke_security_group_ingress(
                        GroupId=group["GroupId"], IpPermissions=[stale]
                    )
        for rule in wanted:
            # One by one, since a source that is there already fails the whole request.
            for part in [_with_only(rule, source) for source in _ranges(rule)] or [rule]:
                try:
                    ec2.authorize_security_group_ingress(
                        GroupId=group["GroupId"], IpPermissions=[part]
                    )
                except ClientError as error:
                    if error.response["Error"]["Code"] != "InvalidPermission.Duplicate":
                        raise


def _ssh_rules(provider: Settings) -> list[Settings]:
    return list(filter(_admits_ssh, provider.get("security_group", {}).get("IpPermissions", [])))


def _admits_ssh(rule: Settings) -> bool:
    protocol = str(rule.get("IpProtocol")).lower()
    in_range = rule.get("FromPort", 0) <= _SSH_PORT <= rule.get("ToPort", 0)
    return protocol == "-1" or (protocol in ("tcp", "6") and in_range)


def _ranges(rule: Settings) -> list[str]:
    return [entry["CidrIp"] for entry in rule.get("IpRanges", []) if "CidrIp" in entry]


def _with_only(rule: Settings, source: str) -> Settings:
    ports = {key: rule[key] for key in ("IpProtocol", "FromPort", "ToPort") if key in rule}
    return ports | {"IpRanges": [{"CidrIp": source}]}


def _client(provider: Settings, service: str, **options: Any) -> Any:
    import boto3

    session = boto3.Session(region_name=provider["region"], **provider.get("aws_credentials", {}))
    return session.client(service, **options)
