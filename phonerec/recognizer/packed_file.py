"""A packed model as the arrays of model.npz."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import float32, int32
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.landmarks.detector import LandmarkDetector
from phonerec.lang.lang_dir import PhoneSet
from phonerec.models.rater import Rater
from phonerec.models.refiner import Refiner
from phonerec.models.transitions import monophone_transitions
from phonerec.recognizer.acoustics import acoustics_of
from phonerec.recognizer.narrow import narrow_model
from phonerec.recognizer.narrow_parts import NarrowParts
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.sources import AttributeDetectors, PackedSource
from phonerec.recognizer.task import Task
from phonerec.search.word_graph import Pronunciations

KIND = "phonerec model"
# Version 2 adds the models on an encoder, 3 their full attributes and rater, 4 the encoder's name and layers,
# 5 a refiner and allophones, and 6 narrow phones, the padding of short sounds and `Task.caps_bonus`. A model
# has the lowest of 1, 4, 5 and 6 that can hold it.
FORMAT_VERSION = 6
_HALVED = re.compile(
    r"(encoder_network|rater\.network\d+)\.weights\d+|rater\.projection"
    r"|narrow\.(head\.weights|longer_ngram\.weight)"
)


def write_packed(model: PackedModel, path: Path) -> None:
    """Write the model, without the sources that no task uses."""
    arrays = model.acoustics.to_arrays() | nest("lexicon", model.lexicon._asdict())
    arrays |= {
        "phone_names": np.array(model.phones.names),
        "silences": np.array(model.phones.silences, int),
        "attribute_names": np.array(model.attributes),
        "phone_attributes": model.phone_attributes,
        "transitions": model.transitions.model.log_probs,
        "tasks": np.array(list(model.tasks)),
    }
    arrays |= {"ipa": np.array(model.ipa)} if model.ipa else {}
    arrays |= {"full_attributes": np.array(True)} if model.has_full_attributes else {}
    arrays |= model.detectors.to_arrays() if model.detectors else {}
    if pairs := [(phone, other) for phone, others in model.allophones.items() for other in others]:
        arrays["allophones"] = int32(pairs)
    parts = {
        "class_detector": model.fitted_class_detector,
        "rater": model.rater,
        "refiner": model.own_refiner,
        "narrow": model.narrow_parts,
    }
    for name, part in parts.items():
        arrays |= nest(name, part.to_arrays()) if part else {}
    for name, task in model.tasks.items():
        arrays |= nest(name, task.to_arrays())
        for kind in task.sources:
            arrays |= nest(f"source.{kind}", model.sources[kind].arrays)
    if model.acoustics.pretrained:  # a shipped model must be small, and most of it is this n-gram
        arrays |= {key: float32(arrays[key]) for key in arrays if re.search(r"longer_ngram\..*weight$", key)}
    version = 5 if model.own_refiner or pairs else 4 if model.acoustics.pretrained else 1
    if model.narrow_parts:  # a second n-gram takes the room that half precision leaves
        arrays |= {key: arrays[key].astype(np.float16) for key in filter(_HALVED.fullmatch, arrays)}
    is_capped = any(one.pruning_weights != one.expansion.scaled(one.weights) for one in model.tasks.values())
    pads = model.acoustics.pretrained and model.acoustics.pretrained.pads
    is_newest = model.narrow_parts or pads or is_capped
    write_npz(path, KIND, FORMAT_VERSION if is_newest else version, arrays)


def _checked(model: PackedModel) -> PackedModel:
    """Its parts that are made on first use are made now, so that a damaged file fails as it is read."""
    kinds, detector = model.class_kinds, model.class_detector
    # A class has weights for the network's posterior and the attribute detector's ratio, and a bias.
    if detector.kinds.tolist() != kinds or detector.frame_weights.shape != (len(kinds), 3):
        raise ValueError("its detector of classes does not fit its attributes")
    _ = model.descriptions, model.phone_loop
    if model.narrow_parts:
        narrow_model(model, model.narrow_parts)
    return model


def _from_arrays(arrays: Arrays) -> PackedModel:
    """Raises KeyError, TypeError or ValueError if an array is missing or does not fit."""
    phones = PhoneSet(arrays["phone_names"].tolist(), tuple(arrays["silences"].tolist()))
    num_ids, attributes = len(phones.names), arrays["attribute_names"].tolist()
    num_phones = num_ids - 1  # id 0 is <eps>
    acoustics = acoustics_of(arrays)
    hmms = monophone_transitions(num_phones, len(acoustics.log_priors) // num_phones)
    tasks = {
        name: replace(Task.from_arrays(unnest(name, arrays)), caps_bonus=int(arrays["format_version"]) >= 6)
        for name in arrays["tasks"].tolist()
    }
    detectors, sources, rater = None, {}, None
    kinds = {kind for task in tasks.values() for kind in task.sources}
    if kinds or not acoustics.pretrained:
        detectors = AttributeDetectors.from_arrays(arrays)
        for kind in kinds:
            sources[kind] = PackedSource(kind, unnest(f"source.{kind}", arrays), num_phones, detectors.bank)
    if acoustics.pretrained and (stored := unnest("rater", arrays)):
        rater = Rater.from_arrays(stored, acoustics.pretrained.tdnn.pooled, num_ids)
    class_detector, refiner = unnest("class_detector", arrays), unnest("refiner", arrays)
    allophones: dict[int, tuple[int, ...]] = {}
    for phone, other in int32(arrays.get("allophones", [])).reshape(-1, 2).tolist():
        if not {phone, other} <= set(phones.speech):
            raise ValueError("an allophone is none of its phones")
        allophones[phone] = (*allophones.get(phone, ()), other)
    return PackedModel(
        phones=phones,
        ipa=arrays["ipa"].reshape(num_ids).tolist() if "ipa" in arrays else None,
        attributes=attributes,
        phone_attributes=arrays["phone_attributes"].reshape(num_ids, len(attributes)),
        has_full_attributes="full_attributes" in arrays,
        acoustics=acoustics,
        transitions=hmms.with_log_probs(arrays["transitions"]),
        lexicon=Pronunciations(*(int32(arrays[f"lexicon.{name}"]) for name in Pronunciations._fields)),
        tasks=tasks,
        detectors=detectors,
        sources=sources,
        fitted_class_detector=LandmarkDetector.from_arrays(class_detector) if class_detector else None,
        rater=rater,
        own_refiner=Refiner.from_arrays(refiner) if refiner else None,
        narrow_parts=NarrowParts.from_arrays(narrow) if (narrow := unnest("narrow", arrays)) else None,
        allophones=allophones,
    )


def read_packed(path: Path) -> PackedModel:
    return read_npz(path, KIND, FORMAT_VERSION, lambda arrays: _checked(_from_arrays(arrays)))
