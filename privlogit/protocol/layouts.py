"""How each sum is packed into Paillier ciphertexts."""

from gc_engine.paillier import Layout
from privlogit.protocol.messages import Sum
from privlogit.protocol.tasks import Task

TO_SHARES = (Sum.MOMENTS, Sum.CURVATURE, Sum.INTERCEPT_CURVATURE, Sum.INFORMATION, Sum.MEAT, Sum.OVERLAP)


def sum_layouts(plan: Task) -> dict[Sum, Layout]:
    """A sum that becomes shares needs room for twice the sites."""
    doubled = TO_SHARES if plan.options.keeps_shares else ()
    return {
        message: Layout(dtype, (size,), plan.sites * (1 + (message in doubled)), plan.options.key_bits)
        for message, (dtype, size) in Sum.formats(plan).items()
    }
