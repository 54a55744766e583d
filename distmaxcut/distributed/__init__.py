"""`solve` on Ray: tasks that grow subtrees or search, and the job that a launched cluster runs."""
