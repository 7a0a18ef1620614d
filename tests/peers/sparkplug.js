// An edge node, played by Eclipse Tahu's client. Each line of input is an object of metrics' values.
// A list of objects is a DataSet.
const readline = require("node:readline");
const { newClient } = require("sparkplug-client");

const { url, algorithm } = JSON.parse(process.argv[2]);
const options = { compress: Boolean(algorithm), algorithm };
const latest = {};
const client = newClient({
  serverUrl: url,
  username: "",
  password: "",
  groupId: "works",
  edgeNode: "edge",
  clientId: "edge",
});

function metric([name, value]) {
  if (!Array.isArray(value)) {
    return { name, value, type: "Double" };
  }
  const columns = Object.keys(value[0]);
  const types = columns.map(() => "Double");
  const rows = value.map(Object.values);
  return { name, type: "DataSet", value: { numOfColumns: columns.length, columns, types, rows } };
}

function payload(values) {
  return { timestamp: Date.now(), metrics: Object.entries(values).map(metric) };
}

function beBorn() {
  client.publishNodeBirth(payload({}), options);
  client.publishDeviceBirth("lathe", payload(latest), options);
}

client.on("ncmd", beBorn);
client.once("birth", async () => {
  beBorn();
  console.log("ready");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const values = JSON.parse(line);
    const isKnown = Object.keys(values).every((name) => name in latest);
    Object.assign(latest, values);
    if (isKnown) {
      client.publishDeviceData("lathe", payload(values), options);
    } else {
      beBorn();
    }
    console.log("done");
  }
  process.exit();
});
