import unittest
from xml.etree import ElementTree

from bench.driver import chart, markdown, text
from bench.driver.report import Table, Verdict
from bench.tests.samples import report, table

SVG = "{http://www.w3.org/2000/svg}"


def mixed() -> Table:
    result = table(ours=[9, 10, 11], theirs=[50], tr="cannot: <a|b> & c")
    result.verdicts.append(Verdict("ours", "6x as fast as theirs", "missed", "5.00x"))
    return result


def bars(*tables: Table) -> list[float]:
    picture = ElementTree.fromstring(chart.render(report(*tables)))
    return [float(bar.attrib["width"]) for bar in picture.iterfind(f"{SVG}g/{SVG}rect")]


class Text(unittest.TestCase):
    def test_it_shows_figures_gaps_and_missed_goals(self) -> None:
        lines = [" ".join(line.split()) for line in text.render(report(mixed())).splitlines()]
        for line in [
            "ours 10.0 ±10%",
            "theirs 50.0 1 run 5.00x",
            "tr cannot: <a|b> & c",
            "MISSED ours 6x as fast as theirs: 5.00x",
            "Goals: 0 met, 1 missed, 0 not measured.",
        ]:
            self.assertIn(line, lines)

    def test_it_shows_the_change_since_an_earlier_run(self) -> None:
        self.assertIn("+25.0% on 8.00", text.render(report(mixed()), report(table(ours=[8]))))

    def test_a_failure_is_repeated_at_the_end(self) -> None:
        shown = text.render(report(table(ours="failed: wrong checksum")))
        self.assertTrue(shown.endswith("FAILED echo, 1 thread: ours failed: wrong checksum\n"))


class Markdown(unittest.TestCase):
    def test_it_has_the_machine_the_figures_the_goals_and_the_gaps(self) -> None:
        page = markdown.render(report(mixed()))
        for part in [
            "processor Z80",
            "| row | unit | ours | theirs | tr |",
            "| **10.0** (±10%) | **50.0** (1 run, 5.00x) | cannot |",
            "| ours | 6x as fast as theirs: 5.00x | missed |",
            "| tr | echo | cannot: <a\\|b> & c |",
        ]:
            self.assertIn(part, page)

    def test_other_builds_get_a_table_of_their_own(self) -> None:
        page = markdown.render(report(table(ours=[1], ours_gc=[2], theirs=[3])))
        self.assertIn("| row | unit | ours | theirs |", page)
        self.assertIn("| row | unit | ours | ours_gc |", page)

    def test_the_summary_has_only_the_headline_rows_and_their_rivals(self) -> None:
        headline = table("main", ours=[2], theirs=[6], floor=[1])
        headline.headline = True
        page = markdown.summary(report(mixed(), headline))
        self.assertIn("| main, 1 thread | 2.00 ns per message (1 run) | 3.00x |\n", page)
        self.assertNotIn("echo", page)

    def test_splicing_replaces_only_what_is_between_the_marks(self) -> None:
        page = f"above\n{markdown.BEGIN}\nold\n{markdown.END}\nbelow\n"
        expected = f"above\n{markdown.BEGIN}\n\nnew\n\n{markdown.END}\nbelow\n"
        self.assertEqual(markdown.splice(markdown.splice(page, "x\n"), "new\n"), expected)
        self.assertRaises(ValueError, markdown.splice, "no marks", "new\n")


class Chart(unittest.TestCase):
    def test_bars_are_in_proportion(self) -> None:
        self.assertEqual(bars(mixed()), [chart.BAR_WIDTH / 5, chart.BAR_WIDTH])

    def test_an_outlier_is_cut_and_the_rest_stay_in_proportion(self) -> None:
        ours, _, double, outlier = bars(table(ours=[50], a=[60], b=[100], c=[9000]))
        self.assertAlmostEqual(double / ours, 2, places=2)
        self.assertTrue(chart.BAR_WIDTH / 2 < double < outlier == chart.BAR_WIDTH)

    def test_headline_rows_displace_the_others(self) -> None:
        headline = table("main", ours=[1])
        headline.headline = True
        self.assertEqual(len(bars(mixed(), headline)), 1)

    def test_a_run_without_figures_still_gives_a_picture(self) -> None:
        self.assertEqual(bars(table(ours="missing: no")), [])
