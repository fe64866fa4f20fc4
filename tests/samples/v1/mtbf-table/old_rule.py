from restime_baselines import make_policy


def make(line):
    return make_policy("kanban", line, caps=1)
