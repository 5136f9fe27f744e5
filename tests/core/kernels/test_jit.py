import logging

from s3ttv._kernels import jit


def test_compiling_is_announced_once_and_only_for_our_kernels(monkeypatch, caplog):
    def compile_in(module):
        def function():
            return 1

        function.__module__ = module
        with caplog.at_level(logging.WARNING, "s3ttv"):
            jit.njit(function)()
        return len(caplog.records)

    monkeypatch.setattr(jit._announcer, "said", False)
    assert [compile_in(module) for module in ("logging", jit.__name__, jit.__name__)] == [0, 1, 1]
    assert "Compiling" in caplog.text
