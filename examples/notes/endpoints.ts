// The whole API, as values. Nothing here comes from Node, so a browser can import it too.
import { binary, endpoint, eventStream } from 'aiowire/api';
import { z } from 'zod';

const Draft = z
  .object({
    title: z.string().min(1).max(200),
    text: z.string().max(10_000).default(''),
    tags: z.array(z.string().max(40)).max(20).default([]),
  })
  .meta({ id: 'Draft' });
const Note = Draft.extend({ id: z.int(), updatedAt: z.date() }).meta({ id: 'Note' });
const Change = z.object({ kind: z.enum(['saved', 'deleted']), id: z.int() }).meta({ id: 'Change' });
const Refusal = z.object({ message: z.string() }).meta({ id: 'Refusal' });
const params = z.object({ id: z.int().positive() });

export type Draft = z.output<typeof Draft>;
export type Change = z.output<typeof Change>;

export const listNotes = endpoint('GET', '/notes', {
  summary: 'List your notes, oldest first',
  tags: ['Notes'],
  query: z.object({
    tags: z.array(z.string()).default([]).describe('Only notes that have all of these'),
    after: z.int().default(0).describe('The last id of the page before'),
    limit: z.int().min(1).max(100).default(20),
  }),
  responses: { 200: z.array(Note) },
});

export const createNote = endpoint('POST', '/notes', {
  summary: 'Write a note',
  tags: ['Notes'],
  json: Draft,
  responses: { 201: Note, 409: Refusal },
});

export const getNote = endpoint('GET', '/notes/{id}', {
  summary: 'Read one note',
  tags: ['Notes'],
  params,
  responses: { 200: Note, 404: Refusal },
});

export const replaceNote = endpoint('PUT', '/notes/{id}', {
  summary: 'Rewrite a note',
  tags: ['Notes'],
  params,
  json: Draft,
  responses: { 200: Note, 404: Refusal },
});

export const deleteNote = endpoint('DELETE', '/notes/{id}', {
  summary: 'Delete a note',
  tags: ['Notes'],
  params,
  responses: { 204: null, 404: Refusal },
});

export const watchNotes = endpoint('GET', '/changes', {
  summary: 'Hear of each change to your notes',
  tags: ['Notes'],
  responses: { 200: eventStream(Change) },
});

export const setPicture = endpoint('PUT', '/notes/{id}/picture', {
  summary: 'Give a note a picture',
  tags: ['Pictures'],
  params,
  form: z.object({ picture: z.file().max(500_000).mime(['image/png', 'image/jpeg']) }),
  responses: { 204: null, 404: Refusal },
});

export const getPicture = endpoint('GET', '/notes/{id}/picture', {
  summary: "Download a note's picture",
  tags: ['Pictures'],
  params,
  responses: { 200: binary('image/*'), 404: Refusal },
});
