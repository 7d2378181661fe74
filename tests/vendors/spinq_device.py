"""A stand-in for a SpinQ, behind the real spinqlablink. It has no sockets, and shares no code with nmrqc.

It takes the place of the library's connection and wire format, and answers by simulating the lists that it is sent.
"""

import importlib
import importlib.util
import json
import socket
import sys
import time
from itertools import pairwise
from unittest.mock import MagicMock

import numpy as np
import pytest
from scipy.linalg import expm

X, Y, Z, ONE = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1]), np.eye(2)
GAMMA = (1.0, 0.40481)  # 1H and 31P
HZ_PER_PERCENT = 62.5
GAIN = 830 * np.exp(0.7j)


def on(spin, matrix):
    return np.kron(matrix, ONE) if spin == 0 else np.kron(ONE, matrix)


def playing(items, key, microseconds):
    index = np.searchsorted(np.cumsum([item[key] for item in items]), microseconds)
    return items[index] if index < len(items) else {}


class Device:
    """Two spins with no relaxation before the FID. `fate` gives the tasks, counted from 1, that go wrong."""

    def __init__(self):
        self.offsets_hz, self.j_hz, self.t2_s = (0.0, 0.0), 697.4, (0.3, 0.5)
        self.phase_sign, self.mirrored, self.waits = 1, False, True
        self.tasks, self.starts, self.fate = [], [], {}
        self.now, self.connected, self.address = 0.0, False, None

    def fid(self, sent):
        lists, coil = (sent["pulse"]["hPulse"], sent["pulse"]["pPulse"]), sent["gradient"]
        offsets = np.subtract(self.offsets_hz, (sent["h_freShift"], sent["p_freShift"]))
        free = np.pi * (self.j_hz / 2 * np.kron(Z, Z) - offsets[0] * on(0, Z) - offsets[1] * on(1, Z))
        ends = [np.cumsum([item["width"] for item in items]) for items in lists]
        edges = np.unique(np.round(np.concatenate([[0], *ends, np.cumsum([item["delay"] for item in coil])]), 5))
        state = GAMMA[0] * on(0, Z) + GAMMA[1] * on(1, Z)
        for start, end in pairwise(edges):
            hamiltonian = free
            for spin, items in enumerate(lists):
                item = playing(items, "width", (start + end) / 2)
                phase = self.phase_sign * np.radians(item.get("phase", 0))
                axis = on(spin, X * np.cos(phase) + Y * np.sin(phase))
                hamiltonian = hamiltonian + np.pi * HZ_PER_PERCENT * item.get("am", 0) * axis
            step = expm(-1e-6j * (end - start) * hamiltonian)
            state = step @ state @ step.conj().T
            if playing(coil, "delay", (start + end) / 2).get("value"):
                state = np.diag(np.diag(state))
        spin, times = sent["samplePath"], np.arange(sent["sampleCount"]) / sent["sampleFre"]
        turns = np.exp(-1j * np.outer(times, np.diag(free)))
        signal = np.einsum("ta,ab,tb,ba->t", turns, state, turns.conj(), -on(spin, Y + 1j * X))
        signal = GAIN * signal / (4 * GAMMA[spin]) * np.exp(-times / self.t2_s[spin])
        return times, signal.conj() if self.mirrored else signal

    def set_message_callback(self, callback):
        self.callback = callback

    def connect(self):
        self.connected = True
        return True

    def disconnect(self):
        self.connected = False

    def sleep(self, seconds):
        self.now += seconds

    def post(self, name, **data):
        self.callback({"msg_id": name, "json_data": data})

    def send(self, message):
        name, data = message
        if name == "c_user_login_req":
            self.post("s_user_login_res", code=0 if data["password"] == "secret" else 1, sessionId="session")
            self.post("s_post_exp_queue_update", queue=[{"id": "another user's"}])
        elif name == "c_add_exp_task_req":
            self.run(json.loads(data["params"]), data["id"])

    def run(self, sent, task):
        self.tasks.append(sent)
        fate = self.fate.get(len(self.tasks))
        self.post("s_add_exp_task_res", code=1 if fate == "refused" else 0, taskId=task)
        if fate in ("refused", "silent"):
            return
        assert not sent["makePps"] and sent["compute_type"] == 0
        self.sleep(sent["relaxation_time"] if self.waits else 0)
        self.starts.append(self.now)
        times, signal = self.fid(sent)
        chart = {"taskId": task, "group": "exp_layer_physical"}
        self.post("s_post_exp_chart_updated_started", **chart)
        for name, part in (("fidRe", signal.real), ("fidIm", signal.imag)):
            points = np.column_stack([1e3 * times, part]).astype(np.float32).tolist()
            self.callback(
                {"msg_id": "s_post_exp_chart_updated", "chart_data": chart | {"chart_name": name, "points": points}}
            )
        self.post("s_post_exp_chart_updated_finished", **chart)
        self.post("s_post_exp_finished", taskId=task, data={"isTerminated": fate == "stopped", "parameters": {}})


class Unpacked:
    """Messages stay Python objects, so that protobuf is not needed."""

    def serialize_message(self, name, _metadata, data):
        return name, json.loads(json.dumps(data))

    def deserialize_message(self, message):
        return True, message


@pytest.fixture
def device(monkeypatch):
    """Load spinqlablink without Qt and protobuf, join it to a Device, and let that keep the time."""
    if not importlib.util.find_spec("spinqlablink"):
        pytest.skip("needs spinqlablink")
    for name in ("pyqtgraph", "pyqtgraph.Qt", "spinqlablink.connection.message_pb2"):
        monkeypatch.setitem(sys.modules, name, MagicMock())
    client, found = importlib.import_module("spinqlablink.spinqlablink"), Device()

    def connection(host, port):
        found.address = host, port
        return found

    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr(client, "TCPConnection", connection)
    monkeypatch.setattr(client, "Protocol", Unpacked)
    monkeypatch.setattr(client, "HeartbeatManager", MagicMock())
    monkeypatch.setattr(client, "time", MagicMock(time=lambda: found.now, sleep=found.sleep))
    monkeypatch.setattr(time, "sleep", found.sleep)
    monkeypatch.setattr(time, "monotonic", lambda: found.now)
    yield found
    for name in [name for name in sys.modules if name.startswith("spinqlablink") and not name.endswith("_pb2")]:
        del sys.modules[name]
