"""`phonerec adapt`."""

from argparse import Namespace

from phonerec.base.progress import log
from phonerec.recognizer.model import load
from phonerec.recognizer.results import before_and_after


def run(arguments: Namespace) -> None:
    model = load(arguments.model, threads=arguments.nj)
    names = "tier", "until", "phone_table", "boundaries_only", "channel", "track", "encoding", "overwrite"
    result = model.adapt(
        arguments.audio,
        arguments.labels,
        arguments.output,
        **{name: getattr(arguments, name) for name in names},
    )
    held_out = f"{result.held_out_seconds:.0f} s of {len(result.held_out)} file(s)"
    in_turn = " in turn" if result.held_out_seconds == result.seconds else ""
    print(f"Learnt from {result.seconds:.0f} s. On {held_out} that were held out{in_turn}:")
    print(*before_and_after(result.before, result.after), sep="\n")
    if result.new_phones:
        print(f"New phones: {' '.join(result.new_phones)}")
    if not result.has_new_network and not result.has_new_refiner:
        log.warning("nothing that was learnt did as well, so the model is unchanged. Correct more speech")
    elif not result.has_new_network:
        log.info("only the boundaries are adapted")
    elif model.has_rater:
        log.info(
            "the new model gives no ratings, since the rater needs the old network; see --boundaries-only"
        )
    log.info(f"wrote {arguments.output}")
