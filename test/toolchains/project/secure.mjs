// Prints how a request travels over TLS, without HTTP/2 and with it, and what an unknown authority leads to.
import { readFileSync } from 'node:fs';
import { ClientSession } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import { Response } from 'aiowire/web';

const ca = readFileSync('tls/ca.pem');
const tls = { cert: readFileSync('tls/server.pem'), key: readFileSync('tls/server.key') };
const server = await TestServer.start(async (request) => new Response({ body: await request.read() }), {
  tls,
  http2: true,
});
for (const options of [{ tls: { ca } }, { tls: { ca }, http2: true }, {}]) {
  const session = new ClientSession(options);
  try {
    const response = await session.post(server.makeUrl('/'), { data: Buffer.alloc(500_000) });
    console.log(`HTTP/${response.version.major}`, String((await response.read()).length));
  } catch (error) {
    console.log(error.name);
  }
  await session.close();
}
await server.close();
