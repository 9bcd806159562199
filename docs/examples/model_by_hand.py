"""A model without training: it takes a constant multiple of 2y − 1 out of the latent toy.

Usage: python model_by_hand.py OUT.onnx
"""

import json
import sys

import onnx.parser

model = onnx.parser.parse_model("""
<ir_version: 8, opset_import: ["" : 17]>
constant (float[N, 1] radiation_share)
    => (float[N, 1] radiation_mean, float[N, 1, 1] radiation_coefficients)
<float size = {-4.5}, int64[1] last = {2}>
{
    radiation_mean = Identity(radiation_share)
    column = Mul(radiation_share, size)
    radiation_coefficients = Unsqueeze(column, last)
}""")
term = {"name": "radiation", "pathways": ["S"], "visible": ["v", "w"], "latent": ["xi", "y", "phi"]}
term["basis"] = [{"y": ["legendre", 1]}]
onnx.helper.set_model_props(model, {"arcane": json.dumps({"version": 1, "terms": [term]})})
onnx.save(model, sys.argv[1])
