r"""Fleming and McEneaney's transition W \ (S W), whose entries are inf over X of S w_j - w_i."""

from mfem.assembly.transitions.choice import Form, form_of, transition

__all__ = ["Form", "form_of", "transition"]
