#!/usr/bin/env bash
# Sets retention and downsampling for the bucket "cutwin", with an influx command that is logged in.
# It also makes the account "grafana", which can only read: version-2.sh [FILE_WITH_ITS_PASSWORD]
set -euo pipefail
password=$(cat "${1:-/run/secrets/influxdb-reader}")

id=$(influx bucket list --name cutwin --hide-headers | cut -f 1)
influx bucket update --id "$id" --retention 35d --shard-group-duration 7d
# InfluxQL sees a bucket of this name as the retention policy "daily" of the database "cutwin".
influx bucket create --name cutwin/daily --retention 1830d
daily=$(influx bucket list --name cutwin/daily --hide-headers | cut -f 1)
influx v1 auth create --username grafana --password "$password" --read-bucket "$id" --read-bucket "$daily"
influx task create '
import "date"

option task = {name: "cutwin daily totals", every: 1h}

from(bucket: "cutwin")
    |> range(start: date.truncate(t: -3d, unit: 1d))
    |> filter(fn: (r) => r._measurement == "totals")
    |> aggregateWindow(every: 1d, fn: sum, timeSrc: "_start", createEmpty: false)
    |> to(bucket: "cutwin/daily")
'
