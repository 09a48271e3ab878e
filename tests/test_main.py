from jaxtail import __main__


def test_the_worked_analysis(capsys, monkeypatch):
    monkeypatch.setattr(__main__, "N_RESAMPLES", 1000)
    __main__.main()
    printed = capsys.readouterr().out
    for part in ("Device:", "0.497", "94.34", "191.5", "0 failed"):
        assert part in printed
