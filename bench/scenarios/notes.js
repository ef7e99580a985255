import { wrk } from '../harness/load.js';
import { startServer } from '../harness/processes.js';
import { NOTE_DRAFTS } from '../programs/payloads.js';

const HEADERS = {
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  Authorization: 'Bearer token',
  Origin: 'https://notes.example',
};
const NOTES = NOTE_DRAFTS.map((draft, index) => ({ ...draft, id: index + 1, updatedAt: 'ANY_TIME' }));
const matching = (value) => new RegExp(`^${RegExp.escape(JSON.stringify(value)).replaceAll('ANY_TIME', '[^"]+Z')}$`);

const scenario = (name, title, request, variants = []) => ({
  name,
  title,
  contenders: ['aiowire', ...variants, 'Fastify'],
  goals: [{ metric: 'requests/s', peer: 'Fastify', atLeast: 1 }],
  run: async (contender, settings) => wrk(await startServer('servers/notes.js', contender), request, settings),
});

export const notesScenarios = [
  scenario('notes-write', 'the notes example with ten middlewares and plain Zod, rewriting a note', {
    method: 'PUT',
    path: '/notes/1',
    headers: { ...HEADERS, 'Content-Type': 'application/json' },
    body: JSON.stringify(NOTE_DRAFTS[0]),
    expected: matching(NOTES[0]),
  }),
  scenario(
    'notes-list',
    'the same, listing 20 notes, which are 7 KB before compression',
    {
      path: '/notes?limit=20',
      headers: HEADERS,
      expected: matching(NOTES),
    },
    ['aiowire, zstd first'],
  ),
];
