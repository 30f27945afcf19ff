from pathlib import Path


def test_a_sweep_in_latex_keeps_the_users_text_as_text(run):
    name = r"name=50% \input{x} & $"
    run("sweep", "line.toml", "--vary", "D=4500,5000,8000", "-o", "t.tex", "--set", name)
    text = Path("t.tex").read_text("utf-8")
    assert r"50\% \textbackslash{}input\{x\} \& \$" in text
    assert r"$D$ & $\mu$ & $p$ & $q$ & $n$ & $m$ & $Q$" in text
    assert r"4,500 & 2.2699 & 0.8307 & 21,534 & 1 & 2 & 24,440 & 3,112.4" in text
    assert r"5,000 & 1.9015 & 0.6667 & $\infty$" in text
    assert text.isascii()


def test_the_comparison_and_the_audit_in_markdown(run):
    assert run("compare", "line.toml", "-o", "c.md").code == 0
    assert "| 0.6821 |" in Path("c.md").read_text("utf-8")
    assert run("reproduce", "--table", 1, "-o", "r.md").code == 0
    assert "| 2.2335 | 0.6806 | local |" in Path("r.md").read_text("utf-8")
    assert run("compare", "line.toml", "-o", "c.docx").code == 2


def test_a_pdf_embeds_truetype_fonts(run):
    run("sweep", "line.toml", "--vary", "D=4000,5000", "--plot", "s.pdf")
    pdf = Path("s.pdf").read_bytes()
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
