import json


def test_the_demo(lab):
    demo = lab.start("demo", "--seed", "0")
    for stage in ("2. A study", "3. Its analysis"):
        demo.until_it_says(stage)
    assert "12 of 12 trials sounded; recorded with the planned code: 12 markers and 12 trigger pulses" in demo.finish()
    out = lab.folder / "stimsys-demo"
    summary = json.loads((out / "results.json").read_bytes())
    assert (len(summary["inputs"]), summary["clusters"][0]["p"] < 0.05) == (8, True)
    assert summary["findings"][0] in (out / "report.html").read_text(encoding="utf-8")
