"""The historian against real databases."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import pytest

from harness.clients import Grpc
from harness.processes import InfluxDb, VictoriaMetrics, wait_for
from harness.shifts import CUT_S, START, event, replayed, sample, shift

ODD_TOOL = 'a b,c=d"e\\'
STORED_AS = "a b,c=d%22e%5C"


def with_influxdb(site):
    influxdb = site.own(InfluxDb(site.folder))
    site.write_plant(f'[influxdb]\nurl = "{influxdb.url}"\nversion = 1\n')
    return influxdb


def history(twin):
    return Grpc(twin.grpc).call("Historian.GetHistory")


def test_version_1_gets_every_kind_of_point_from_a_process_of_its_own(site):
    influxdb = with_influxdb(site).start()
    site.twin("--only", "gateway,wear,evaluator,dispersion,advisor").start()
    site.twin("--only", "historian").start()
    events = [
        *shift(),
        event("roughness", 1200, tool="T3", ra_um=1.1),
        event("offset", 1201, feature="od-25", change_mm=-0.02),
        event("wear", 1202, tool="T3", vb_mm=0.14),
        *[sample(1203 + second, second < 2, ODD_TOOL) for second in range(3)],
        event("tool_change", 1210, tool="T3"),
    ]
    site.outsider().send(events)
    wait_for(lambda: influxdb.rows("SELECT * FROM tool_change"), "the last point")

    def one(query):
        (row,) = influxdb.rows(query)
        return row

    assert one("SELECT sum(cutting_s) FROM \"window\" WHERE tool = 'T3'")["sum"] == 40 * CUT_S
    assert one(f"SELECT sum(cutting_s) FROM \"window\" WHERE tool = '{STORED_AS}'")["sum"] == 2
    readings = one("SELECT count(size_mm) AS n, max(ra_um) AS ra, max(vb_mm) AS vb FROM reading")
    assert (readings["n"], readings["ra"], readings["vb"]) == (40, 1.1, 0.14)
    assert one("SELECT max(centre_mm) FROM forecast")["max"] == pytest.approx(25.024, abs=0.002)
    assert one("SELECT last(edge) FROM tool_state WHERE tool = 'T3'")["last"] == 2
    assert one('SELECT change_mm FROM "offset"')["change_mm"] == -0.02
    assert one('SELECT last(version) FROM "schema"')["last"] == 1
    stored = {row["id"]: row["message"] for row in influxdb.rows("SELECT id, message FROM alert")}
    alerts, _ = replayed(site.plant, events)
    assert stored == {id: alert["data"]["message"] for id, alert in alerts.items()}


def test_the_version_2_route_works_on_another_makers_server(site):
    victoria = site.own(VictoriaMetrics(site.folder)).start()
    site.write_plant(f'[influxdb]\nurl = "{victoria.url}"\n')
    twin = site.twin().start()
    site.outsider().send(shift() + [sample(1203 + s, s < 2, ODD_TOOL) for s in range(3)])

    def seconds_cut():
        totals = {}
        for series in victoria.series("window_cutting_s"):
            tool = series["metric"]["tool"]
            totals[tool] = totals.get(tool, 0) + sum(series["values"])
        return totals

    wait_for(lambda: seconds_cut() == {"T3": 40 * CUT_S, STORED_AS: 2}, "the windows")
    assert wait_for(lambda: victoria.series("alert_change_mm"))[0]["values"][0] < 0
    assert (history(twin).points_rejected, history(twin).error) == (0, "")


def test_history_waits_on_disk_through_a_crash_and_alerts_do_not_wait(site):
    influxdb = with_influxdb(site)
    twin, outsider = site.twin().start(), site.outsider()
    outsider.send(shift())
    wait_for(outsider.alerts, "an alert")
    wait_for(lambda: "refused" in history(twin).error, "the error")
    twin.kill()

    twin.start()
    influxdb.start()
    total = 'SELECT sum(cutting_s) FROM "window"'
    wait_for(lambda: [row["sum"] for row in influxdb.rows(total)] == [40 * CUT_S], "the spool")


def test_only_a_line_that_is_refused_is_set_aside(site):
    influxdb = with_influxdb(site).start()
    influxdb.post("/query", q="CREATE DATABASE cutwin")
    influxdb.post("/write", f'reading ra_um="text" {(START + 61) * 10**9}', db="cutwin")
    twin = site.twin().start()
    site.outsider().send([*shift(2), event("roughness", 61, tool="T3", ra_um=1.1)])

    wait_for(lambda: history(twin).points_rejected == 1, "the refusal")
    reason, line = (site.folder / "data/turning/rejected-points.txt").read_text().splitlines()
    assert "field type conflict" in reason and "ra_um=1.1" in line
    assert influxdb.rows("SELECT count(size_mm) FROM reading")[0]["count"] == 2


def test_the_wrong_version_is_explained(site):
    influxdb = site.own(InfluxDb(site.folder)).start()
    site.write_plant(f'[influxdb]\nurl = "{influxdb.url}"\n')
    twin = site.twin().start()
    site.outsider().send(shift(1))
    wait_for(lambda: "set version = 1" in twin.log())


def test_version_2_sends_its_token_and_a_server_that_refuses_all_loses_nothing(site):
    requests = []

    class Refuser(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            requests.append((parse_qs(urlparse(self.path).query), self.headers["Authorization"]))
            self.send_response(400)
            self.end_headers()
            self.wfile.write(json.dumps({"message": "no such org"}).encode())

    server = HTTPServer(("127.0.0.1", 0), Refuser)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    site.callback(server.shutdown)
    (site.folder / "token").write_text("hunter2\n")
    table = f'url = "http://127.0.0.1:{server.server_port}"\norg = "a&b"\ntoken_file = "token"'
    site.write_plant(f"[influxdb]\n{table}\n")
    twin = site.twin().start()
    site.outsider().send(shift(1))

    wait_for(lambda: "no such org" in history(twin).error)
    query = {"org": ["a&b"], "bucket": ["cutwin"], "precision": ["ns"]}
    assert requests[0] == (query, "Token hunter2")
    assert history(twin).points_rejected == 0 and "hunter2" not in twin.log()
