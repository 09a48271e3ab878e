import jaxtail
from jaxtail import __main__


def test_the_worked_analysis(capsys, danish):
    __main__.main()
    printed = capsys.readouterr().out
    assert "Device:" in printed
    assert repr(jaxtail.analyze(danish, per_period=len(danish) / 11, key=0)) in printed
