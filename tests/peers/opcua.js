// A control, played by node-opcua. Each line of input is an object of values by their nodes' ids.
// An id that starts with a slash cannot be browsed, as on a Sinumerik. Any other is a path from Objects.
const readline = require("node:readline");
const opcua = require("node-opcua");

const { port, keys, intervalMs, browseMax, secure } = JSON.parse(process.argv[2]);
const TYPES = { number: "Double", string: "String", boolean: "Boolean" };

function variant(value) {
  const isList = Array.isArray(value);
  const dataType = opcua.DataType[TYPES[typeof (isList ? value[0] : value)]];
  return { dataType, value, arrayType: opcua.VariantArrayType[isList ? "Array" : "Scalar"] };
}

function create(namespace, id, value) {
  const names = id.startsWith("/") ? [id] : id.split("/");
  let parent = id.startsWith("/") ? undefined : namespace.addressSpace.rootFolder.objects;
  names.slice(0, -1).forEach((browseName, depth) => {
    const nodeId = `s=${names.slice(0, depth + 1).join("/")}`;
    parent = namespace.findNode(nodeId) ?? namespace.addObject({ organizedBy: parent, browseName, nodeId });
  });
  return namespace.addVariable({
    ...(parent && { organizedBy: parent }),
    browseName: names.at(-1),
    nodeId: `s=${id}`,
    dataType: variant(value).dataType,
    valueRank: Array.isArray(value) ? 1 : -1,
  });
}

function certificates(name) {
  return new opcua.OPCUACertificateManager({
    rootFolder: `${keys}/${name}`,
    automaticallyAcceptUnknownCertificate: true,
  });
}

async function serve() {
  opcua.Subscription.minimumPublishingInterval = intervalMs ?? 50;
  const server = new opcua.OPCUAServer({
    port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverCertificateManager: certificates("server"),
    userCertificateManager: certificates("users"),
    allowAnonymous: !secure,
    securityModes: [opcua.MessageSecurityMode[secure ? "SignAndEncrypt" : "None"]],
    securityPolicies: [opcua.SecurityPolicy[secure ? "Basic256Sha256" : "None"]],
    serverCapabilities: { operationLimits: { maxNodesPerBrowse: browseMax, maxNodesPerRead: browseMax } },
    userManager: {
      isValidUser(name, password) {
        console.log("login");
        return name === "twin" && password === "s3cret";
      },
    },
  });
  await server.initialize();
  const namespace = server.engine.addressSpace.registerNamespace("urn:maker:lathe");
  await server.start();
  console.log("ready");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    for (const [id, value] of Object.entries(JSON.parse(line))) {
      if (value === null) {
        console.log(JSON.stringify([...namespace.findNode(`s=${id}`).readValue().value.value]));
      } else {
        (namespace.findNode(`s=${id}`) ?? create(namespace, id, value)).setValueFromSource(variant(value));
      }
    }
    console.log("done");
  }
  process.exit();
}

serve();
