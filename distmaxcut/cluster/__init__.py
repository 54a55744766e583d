"""Bring a Ray cluster up, run a job on its head, fetch the results, tear it down."""

# What the user's machine and the head agree on: where jobs are kept, and what starts a message.
JOBS = "~/.distmaxcut/jobs"
INSTALLED = "~/.distmaxcut/requirements"  # those that the last launch has installed
MESSAGE_MARK = "@distmaxcut "
# Starts the line in which a call of Ray's launcher gives its exception.
FAILURE_MARK = "@failed "
