"""The blocks of a transformer, as an ONNX graph. An activation is 1 x time x channels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from phonerec.base.arrays import Array, Floats
from phonerec.base.errors import InputError

Value = str  # the name of a node's output; empty for an operand that is left out
_Operand = Value | Array | list[int] | float

_MICROSOFT = "com.microsoft"  # the domain of ONNX Runtime's own operators
_ITS_OPERATORS = "DynamicQuantizeMatMul", "Gelu", "MultiHeadAttention"
_MOST_BYTES = 2_100_000_000  # of a protobuf


class Graph:
    """`tensors` are the weights, by their names in `transformers`. `quantised` products have 8 bits."""

    def __init__(self, tensors: Mapping[str, Floats], quantised: bool) -> None:
        self.tensors, self._quantised = tensors, quantised
        self._inputs: list[ValueInfoProto] = []
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []
        self._size = 0
        self._levelled: dict[Value, tuple[Value, Value]] = {}

    def input(self, channels: int) -> Value:
        self._inputs = [helper.make_tensor_value_info("input", TensorProto.FLOAT, [1, "time", channels])]
        return "input"

    def _value(self, operand: _Operand) -> Value:
        if isinstance(operand, str):
            return operand
        array = np.asarray(operand, np.float32 if isinstance(operand, float) else None)
        self._size += array.nbytes
        if self._size > _MOST_BYTES:
            raise InputError("the layers up to the last chosen one take over 2 GB. Choose lower --layers.")
        self._constants.append(numpy_helper.from_array(array, f"constant{len(self._constants)}"))
        return self._constants[-1].name

    def op(self, kind: str, *operands: _Operand, **attributes: Any) -> Value:
        output, domain = f"{kind}{len(self._nodes)}", _MICROSOFT if kind in _ITS_OPERATORS else ""
        inputs = list(map(self._value, operands))
        self._nodes.append(helper.make_node(kind, inputs, [output], domain=domain, **attributes))
        return output

    def length(self, x: Value) -> Value:
        return self.op("Shape", x, start=1, end=2)

    def transposed(self, x: Value) -> Value:
        return self.op("Transpose", x, perm=[0, 2, 1])

    def affine(self, name: str) -> tuple[Floats, Floats]:
        """A module's weight and bias, which is 0 if it has none."""
        weight = self.tensors[f"{name}.weight"]
        return weight, self.tensors.get(f"{name}.bias", np.zeros(len(weight), np.float32))

    def exact_product(self, x: Value, weight: Floats, bias: Floats) -> Value:
        """x @ weight.T + bias."""
        return self.op("Add", self.op("MatMul", x, weight.T), bias)

    def _level(self, x: Value) -> tuple[Value, Value]:
        """`x` with each row divided by its range, and those ranges.

        ONNX Runtime quantises all rows with one scale, and a few rows of a transformer dwarf the others.
        """
        if x not in self._levelled:
            ends = (self.op(kind, x, axes=[2]) for kind in ("ReduceMax", "ReduceMin"))
            ranges = self.op("Add", self.op("Sub", *ends), 1e-6)
            self._levelled[x] = self.op("Mul", x, self.op("Reciprocal", ranges)), ranges
        return self._levelled[x]

    def _product(self, x: Value, weight: Floats, bias: Floats) -> Value:
        if not self._quantised:
            return self.exact_product(x, weight, bias)
        # An x86 without VNNI adds each pair of products in 16 bits, so a pair's sum must fit 8 bits too.
        pairs = np.add.reduceat(weight, np.arange(0, weight.shape[1], 2), axis=1)
        scales = np.abs(np.hstack([weight, pairs])).max(axis=1, initial=1e-20) / np.float32(127)
        codes = np.rint(weight.T / scales).astype(np.int8)
        levelled, ranges = self._level(x)
        product = self.op("DynamicQuantizeMatMul", levelled, codes, scales)
        return self.op("Add", self.op("Mul", product, ranges), bias)

    def linear(self, x: Value, name: str) -> Value:
        return self._product(x, *self.affine(name))

    def convolution(self, x: Value, name: str, stride: int, padding: int = 0, exact: bool = False) -> Value:
        """As a product with the taps side by side, so that it too can have 8 bits unless it is `exact`."""
        weight, bias = self.affine(name)
        if padding:
            x = self.op("Pad", x, [0, padding, 0] * 2)
        ends = [*range(1 - weight.shape[2], 0), np.iinfo(np.int32).max]
        taps = [self.op("Slice", x, [tap], [end], [1], [stride]) for tap, end in enumerate(ends)]
        product = self.exact_product if exact else self._product
        return product(self.op("Concat", *taps, axis=2), weight.swapaxes(1, 2).reshape(len(bias), -1), bias)

    def norm(self, x: Value, name: str, epsilon: float = 1e-5) -> Value:
        return self.op("LayerNormalization", x, *self.affine(name), epsilon=epsilon)

    def attention(self, x: Value, name: str, heads: int, bias: Value = "") -> Value:
        """`bias`, 1 x heads x time x time, is added to the scores."""
        projections = [self.linear(x, f"{name}.{part}_proj") for part in "qkv"]
        mixed = self.op("MultiHeadAttention", *projections, "", "", bias, num_heads=heads)
        return self.linear(mixed, f"{name}.out_proj")

    def feed_forward(self, x: Value, first: str, second: str) -> Value:
        return self.linear(self.op("Gelu", self.linear(x, first)), second)

    def serialised(self, outputs: Sequence[Value]) -> bytes:
        """The model whose one output is these, side by side."""
        output = helper.make_tensor_value_info(self.op("Concat", *outputs, axis=2), TensorProto.FLOAT, None)
        graph = helper.make_graph(self._nodes, "encoder", self._inputs, [output], self._constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(_MICROSOFT, 1)]
        return helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()
