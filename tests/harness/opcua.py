"""A control, played by asyncua's server in a thread of its own."""

import asyncio
import logging

from asyncua import Server, ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID

from .async_server import AsyncServer
from .processes import free_port

logging.getLogger("asyncua").setLevel(logging.CRITICAL)
NAMESPACE = "urn:maker:lathe"
NODES = {
    "tool": ("ToolNumber", ua.VariantType.UInt16),
    "rpm": ("SpindleSpeed", ua.VariantType.Int32),
    "feed": ("FeedRate", ua.VariantType.Float),
    "load": ("SpindleLoad", ua.VariantType.Double),
    "parts": ("PartCount", ua.VariantType.UInt32),
    "override": ("FeedOverride", ua.VariantType.Int16),
    "beat": ("Heartbeat", ua.VariantType.Boolean),
    "fault": ("ToolFault", ua.VariantType.Boolean),
    "wear": ("WearX3", ua.VariantType.Double),
}


def node(key):
    return f"nsu={NAMESPACE};s={NODES[key][0]}"


def make_certificate(folder, name, uri):
    files = folder / f"{name}.der", folder / f"{name}-key.pem"
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    asyncio.run(cert_gen.setup_self_signed_certificate(*files[::-1], uri, "localhost", uses, {}))
    return files


class Control(AsyncServer):
    def __init__(self, certificate=None, admits=None):
        """`admits` judges a user name, a password and a certificate."""
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.certificate, self.admits, self.server = certificate, admits, None
        self.latest = {**dict.fromkeys(NODES, 0), "override": 100, "beat": False, "fault": False}
        self.writes, self.after_write, self.starts = [], lambda key: None, 0
        super().__init__()

    def get_user(self, _, username=None, password=None, certificate=None):
        if not self.admits or self.admits(username, password, certificate):
            return User(role=UserRole.User)

    async def serve(self):
        self.server = server = Server(user_manager=self)
        await server.init()
        server.set_endpoint(self.url)
        await server.set_application_uri("urn:control")
        policies = [ua.SecurityPolicyType.NoSecurity]
        if self.certificate:
            await server.load_certificate(self.certificate[0])
            await server.load_private_key(self.certificate[1])
            policies = [
                ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
                ua.SecurityPolicyType.Basic256Sha256_Sign,
            ]
        server.set_security_policy(policies)
        # The namespace's index differs after each start.
        self.starts += 1
        for count in range(self.starts):
            await server.register_namespace(f"urn:other:{count}")
        self.index = await server.register_namespace(NAMESPACE)
        self.folder = await server.nodes.objects.add_object(self.index, "Channel")
        for key in NODES:
            await self.create(key)
        write = server.iserver.attribute_service.write

        async def noted(parameters, *more, **named):
            answer = await write(parameters, *more, **named)
            for one in parameters.NodesToWrite:
                for key in (key for key in NODES if one.NodeId == self.id(key)):
                    self.latest[key] = one.Value.Value.Value
                    self.writes.append((key, self.latest[key]))
                    self.after_write(key)
            return answer

        server.iserver.attribute_service.write = noted
        await server.start()

    def id(self, key):
        return ua.NodeId(NODES[key][0], self.index)

    async def create(self, key):
        name, kind = NODES[key]
        value = ua.Variant(self.latest[key], kind)
        made = await self.folder.add_variable(self.id(key), f"{self.index}:{name}", value)
        await made.set_writable()

    def set(self, key, value, status=ua.StatusCodes.Good):
        self.latest[key] = value
        data = ua.DataValue(ua.Variant(value, NODES[key][1]), ua.StatusCode(status))
        if self.server:
            self.do(self.server.write_attribute_value(self.id(key), data))

    def written(self, wanted):
        return [value for key, value in self.writes if key == wanted]

    def kill(self):
        if self.server:
            self.do(self.server.stop())
        self.server = None
