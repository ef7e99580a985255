// Uploads a file in a form and draws a progress bar. Neither side ever holds the file in memory.
// Run: npx tsx examples/upload-progress.ts [FILE]
import { ClientSession, FilePayload, FormData, MultipartReader } from 'aiowire';
import { TestServer } from 'aiowire/testing';
import * as web from 'aiowire/web';

const app = new web.Application();
app.router.addPost('/upload', async (request) => {
  const lines: string[] = [];
  for await (const part of await request.multipart()) {
    if (part instanceof MultipartReader || !part.filename) continue;
    let size = 0;
    for await (const chunk of part) size += chunk.length;
    lines.push(`received ${part.filename}: ${size} bytes`);
  }
  return new web.Response({ text: lines.join('\n') });
});
await using server = await TestServer.start(app);

const WIDTH = 40;
let drawn = -1;
function drawBar(fraction: number): void {
  const filled = Math.floor(fraction * WIDTH);
  if (filled === drawn) return;
  drawn = filled;
  process.stdout.write(`\r[${'#'.repeat(filled).padEnd(WIDTH)}] ${Math.floor(fraction * 100)}%`);
}

const form = new FormData().addField('file', new FilePayload(process.argv[2] ?? process.execPath));
await using session = new ClientSession();
const response = await session.post(server.makeUrl('/upload'), {
  data: form,
  onUploadProgress: ({ loaded, total }) => drawBar(total ? loaded / total : 0),
});
console.log(`\n${await response.text()}`);
