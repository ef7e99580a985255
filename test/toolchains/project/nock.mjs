import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { ClientSession } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import { Response } from 'aiowire/web';
import nock from 'nock';

const session = new ClientSession({ tls: { ca: readFileSync('tls/ca.pem') } });
const ask = async (url) => (await session.get(url)).text();

let dialled = 0;
const mockedHost = createServer(() => dialled++).listen(0, '127.0.0.1');
await once(mockedHost, 'listening');

for (const tls of [undefined, { cert: readFileSync('tls/server.pem'), key: readFileSync('tls/server.key') }]) {
  const server = await TestServer.start(() => new Response({ text: 'real' }), { tls });
  const url = server.makeUrl('/');
  const origin = `${url.protocol}//127.0.0.1:${mockedHost.address().port}`;
  nock(origin).get('/').reply(200, 'mocked');
  console.log(url.protocol, await ask(origin), await ask(url));
  await server.close();
}
console.log(`dialled: ${dialled}`);
await session.close();
mockedHost.close();
