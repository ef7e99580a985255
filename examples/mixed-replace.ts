// An endless multipart/x-mixed-replace stream, as network cameras send, and a client that takes three frames.
// Run: npx tsx examples/mixed-replace.ts
import { ClientSession, MultipartReader, MultipartWriter } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

const boundary = 'frame';

const app = new web.Application();
app.router.addGet('/camera', async (request) => {
  const response = new web.StreamResponse({
    headers: { 'Content-Type': `multipart/x-mixed-replace; boundary=${boundary}` },
  });
  await response.prepare(request);
  // When the client leaves, the write or the sleep rejects, and that ends the handler.
  for (let number = 1; ; number++) {
    const frame = new MultipartWriter({ subtype: 'x-mixed-replace', boundary });
    const picture = `<svg xmlns="http://www.w3.org/2000/svg"><text y="20">frame ${number}</text></svg>`;
    frame.append(picture, { 'Content-Type': 'image/svg+xml' });
    await frame.write(response, { closeBoundary: false });
    await web.sleep(40, { signal: request.signal });
  }
});
await using server = await TestServer.start(app);
await using session = new ClientSession();

let seen = 0;
for await (const frame of MultipartReader.fromResponse(await session.get(server.makeUrl('/camera')))) {
  if (frame instanceof MultipartReader) continue;
  console.log(frame.contentType, /frame \d+/.exec(await frame.text())?.[0]);
  if (++seen === 3) break;
}
