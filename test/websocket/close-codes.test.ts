import assert from 'node:assert/strict';
import { test } from 'node:test';
import { WSCloseCode } from 'aiowire';
import { TestClient } from 'aiowire/testing';
import * as web from 'aiowire/web';

test('each WSCloseCode that may be sent reaches the peer as its registered number', async () => {
  const app = new web.Application();
  app.router.addGet('/{name}', async (request) => {
    const ws = new web.WebSocketResponse();
    await ws.prepare(request);
    await ws.close({ code: WSCloseCode[request.matchInfo.name] });
    return ws;
  });
  await using client = await TestClient.start(app);
  const seen = { ABNORMAL_CLOSURE: WSCloseCode.ABNORMAL_CLOSURE };
  for (const name of Object.keys(WSCloseCode).filter((each) => !(each in seen))) {
    const ws = await client.wsConnect(`/${name}`);
    await ws.receive();
    seen[name] = ws.closeCode;
  }
  assert.deepEqual(seen, {
    OK: 1000,
    GOING_AWAY: 1001,
    PROTOCOL_ERROR: 1002,
    UNSUPPORTED_DATA: 1003,
    ABNORMAL_CLOSURE: 1006,
    INVALID_TEXT: 1007,
    POLICY_VIOLATION: 1008,
    MESSAGE_TOO_BIG: 1009,
    MANDATORY_EXTENSION: 1010,
    INTERNAL_ERROR: 1011,
    SERVICE_RESTART: 1012,
    TRY_AGAIN_LATER: 1013,
    BAD_GATEWAY: 1014,
  });
});
