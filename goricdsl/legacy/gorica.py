"""Gorica.R (Altinisik 2018): estimates with their covariance matrix, and one hypothesis."""

from goricdsl.legacy import writing
from goricdsl.legacy.matrices import Shape, read_matrix, read_restrictions, skip_placeholder, unnamed_note
from goricdsl.legacy.reading import DataFile, OldFile, numeric_stream


def translate(source: OldFile, data_file: DataFile) -> writing.Translation:
    stream = numeric_stream(source)
    count = stream.whole("K, the number of parameters", 1)
    shape = Shape.read(stream, "H1")
    seed, iterations = stream.whole("the seed"), stream.whole("the number of iterations")
    estimates = stream.numbers(count, "the estimates")
    names = [f"b{index + 1}" for index in range(count)]
    covariance = [stream.numbers(count, f"the covariances of {name}") for name in names]
    matrix = read_matrix(stream, shape, count)
    restrictions = read_restrictions(stream, shape, matrix, names)
    if not shape.rows and not stream.is_exhausted:
        skip_placeholder(stream, shape, count)
    body = [
        ["estimates"],
        writing.setting("seed", seed) + writing.unused("number of iterations", [iterations]),
        unnamed_note([matrix]) + writing.comparison({shape.name: restrictions}, "unconstrained"),
    ]
    rows = ((name, value, *row) for name, value, row in zip(names, estimates, covariance, strict=True))
    data = writing.csv(("name", "estimate", *names), rows)
    return writing.translation("Gorica.R", {"evaluate": "for the GORICA"}, body, data, stream.finish())
