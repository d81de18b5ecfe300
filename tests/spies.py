"""Watches the calls inside a run."""


def calls_of(monkeypatch, owner, name):
    """A list that receives the first argument of each call, which for a method is its object."""
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda first, *rest: (calls.append(first), function(first, *rest))[1])
    return calls
