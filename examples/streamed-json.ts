// Streams newline-delimited JSON up and down. Each side holds only a few records at a time, however many there are.
// Run: npx tsx examples/streamed-json.ts
import { ClientSession, streamer } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

const contentType = 'application/x-ndjson';

async function* readings(): AsyncGenerator<string> {
  for (let id = 1; id <= 1000; id++) yield `${JSON.stringify({ id, celsius: id % 40 })}\n`;
}

async function warmest(lines: AsyncIterable<Buffer>): Promise<string> {
  let count = 0;
  let highest = Number.NEGATIVE_INFINITY;
  for await (const line of lines) {
    count++;
    highest = Math.max(highest, JSON.parse(line.toString()).celsius);
  }
  return `${count} readings, the warmest ${highest}`;
}

const app = new web.Application();
app.router.addGet('/readings', () => new web.Response({ body: readings(), contentType }));
app.router.addPost(
  '/readings',
  async (request) => new web.Response({ text: await warmest(request.content.iterLines()) }),
);
await using server = await TestServer.start(app);
await using session = new ClientSession({ baseUrl: server.makeUrl('/') });

// streamer() calls the generator anew if a redirect or a retry needs the body again.
const upload = await session.post('/readings', { data: streamer(readings, { contentType }) });
console.log('uploaded', await upload.text());

const download = await session.get('/readings');
console.log('downloaded', await warmest(download.content.iterLines()));
