// One endpoint as an operation of OpenAPI 3.1.
import { type Endpoint, isBinary, isEventStream, type Responses } from '../../api/endpoint.ts';
import { variablesOf } from '../../api/path.ts';
import { isSchema, type Schema } from '../../api/schema.ts';
import { URLENCODED } from '../../body/urlencoded.ts';
import { AiowireError, toError } from '../../errors/errors.ts';
import { reasonPhrase } from '../../http/status.ts';
import { Components } from './components.ts';
import { check, isPending } from './input.ts';
import { type JsonSchema, jsonSchemaOf, Shape, type Side } from './json-schema.ts';
import { PROBLEM_TYPE } from './problem.ts';

type Described = Record<string, { description: string; content?: object }>;

const TEXT = { type: 'string' };
const BAD_INPUT: JsonSchema = {
  title: 'ValidationProblem',
  type: 'object',
  required: ['type', 'title', 'status', 'detail', 'errors'],
  properties: {
    type: TEXT,
    title: TEXT,
    status: { type: 'integer' },
    detail: TEXT,
    errors: {
      type: 'array',
      items: {
        type: 'object',
        required: ['in', 'path', 'message'],
        properties: {
          in: { type: 'string', enum: ['params', 'query', 'headers', 'cookies', 'body'] },
          path: { type: 'array', items: { type: ['string', 'integer'] } },
          message: TEXT,
        },
      },
    },
  },
};

export class Operations {
  readonly #components = new Components();
  /** The schemas that are the whole of more than one body. */
  readonly #shared = new Set<unknown>();
  readonly #responses: Map<Endpoint, Described>;

  constructor(endpoints: readonly Endpoint[]) {
    const seen = new Set<unknown>();
    for (const { json, form, responses } of endpoints) {
      for (const body of [json, form, ...Object.values(responses)]) {
        const schema = isEventStream(body) ? body['~events'] : body;
        (seen.has(schema) ? this.#shared : seen).add(schema);
      }
    }
    // Responses first, so that a schema whose two sides differ is `Note` as it is given and `NoteInput` as it is taken.
    this.#responses = new Map(endpoints.map((endpoint) => [endpoint, this.#describeResponses(endpoint)]));
  }

  get schemas(): Record<string, JsonSchema> {
    return Object.fromEntries(this.#components.schemas);
  }

  /** `path` is the endpoint's own with the prefixes above it. */
  describe(endpoint: Endpoint, path: string): object {
    const { summary, description, tags, deprecated, security, params, query, headers, cookies, json, form } = endpoint;
    const declared = this.#parameters(endpoint, 'path', params);
    const parameters = [
      ...variablesOf(path).map((name) => ({
        ...(declared.find((each) => each.name === name) ?? { name, in: 'path', schema: TEXT }),
        required: true,
      })),
      ...this.#parameters(endpoint, 'query', query),
      ...this.#parameters(endpoint, 'header', headers),
      ...this.#parameters(endpoint, 'cookie', cookies),
    ];
    const responses = { ...this.#responses.get(endpoint) };
    if (params ?? query ?? headers ?? cookies ?? json ?? form) {
      const schema = this.#components.refer('#', BAD_INPUT, 'output');
      const own = responses[422] ?? { description: 'The request does not fit the endpoint' };
      responses[422] = { ...own, content: { ...own.content, [PROBLEM_TYPE]: { schema } } };
    }
    const requestBody = this.#requestBody(endpoint);
    return {
      summary,
      description,
      tags,
      deprecated,
      security,
      ...(parameters.length > 0 && { parameters }),
      requestBody,
      responses,
    };
  }

  #parameters(endpoint: Endpoint, place: string, part: Schema | undefined): { name: string }[] {
    if (part === undefined) return [];
    const root = convert(endpoint, part, 'input');
    const shape = new Shape(root);
    // A record has no names to list. OpenAPI spreads an object over the query, whatever the parameter is called.
    if (place === 'query' && shape.names.length === 0 && root.additionalProperties) {
      const whole = { name: 'query', in: place, schema: this.#components.adopt(root, root, 'input') };
      return [whole];
    }
    return shape.names.map((name) => {
      const member = shape.member(name);
      const schema = this.#components.adopt(member.schema, root, 'input');
      const value = member.kinds.has('object') ? { content: { 'application/json': { schema } } } : { schema };
      return { name, in: place, description: schema.description, required: shape.requires(name), ...value };
    });
  }

  #requestBody(endpoint: Endpoint): object | undefined {
    const body = endpoint.json ?? endpoint.form;
    if (body === undefined) return undefined;
    const root = convert(endpoint, body, 'input');
    const schema = this.#whole(body, root, 'input');
    if (endpoint.json) return { required: !takesNothing(body), content: { 'application/json': { schema } } };
    const shape = new Shape(root);
    // Without this, Swagger UI sends a list as one value with commas.
    const lists = shape.names.filter(
      (name) => shape.member(name).kinds.has('array') && !hasFiles(shape.member(name).schema),
    );
    const encoding = Object.fromEntries(lists.map((name) => [name, { style: 'form', explode: true }]));
    const media = { schema, ...(lists.length > 0 && { encoding }) };
    return {
      required: true,
      content: { ...(!hasFiles(root) && { [URLENCODED]: media }), 'multipart/form-data': media },
    };
  }

  #describeResponses(endpoint: Endpoint): Described {
    const output = (schema: Schema): JsonSchema => this.#whole(schema, convert(endpoint, schema, 'output'), 'output');
    const contentOf = (answer: Responses[number]): object | undefined => {
      if (isSchema(answer)) return { 'application/json': { schema: output(answer) } };
      if (isBinary(answer)) return { [answer['~contentType']]: { schema: { type: 'string', format: 'binary' } } };
      // OpenAPI 3.1 has no word for the items of a stream, so they go in an extension.
      return answer
        ? { 'text/event-stream': { schema: TEXT, 'x-event-schema': output(answer['~events']) } }
        : undefined;
    };
    return Object.fromEntries(
      Object.entries(endpoint.responses).map(([status, answer]) => [
        status,
        { description: reasonPhrase(Number(status)) || status, content: contentOf(answer) },
      ]),
    );
  }

  #whole(schema: Schema, root: JsonSchema, side: Side): JsonSchema {
    const isComponent =
      root.$ref === undefined && (this.#shared.has(schema) || JSON.stringify(root).includes('"$ref":"#"'));
    return isComponent ? this.#components.refer('#', root, side) : this.#components.adopt(root, root, side);
  }
}

function convert({ method, path }: Endpoint, schema: Schema, side: Side): JsonSchema {
  const failure = (why: string, options?: ErrorOptions): Error =>
    new AiowireError('ERR_NO_JSON_SCHEMA', `A schema of ${method} ${path} gives no JSON Schema: ${why}`, options);
  let converted: JsonSchema | undefined;
  try {
    converted = jsonSchemaOf(schema, side);
  } catch (cause) {
    throw failure(toError(cause).message, { cause });
  }
  if (converted !== undefined) return converted;
  throw failure(
    "use one that has ~standard.jsonSchema, as Zod's and ArkType's do; wrap Valibot's in toStandardJsonSchema from @valibot/to-json-schema",
  );
}

function hasFiles(schema: JsonSchema): boolean {
  return JSON.stringify(schema).includes('"format":"binary"');
}

/** JSON Schema cannot say that a whole value is optional, so the schema is asked. */
function takesNothing(schema: Schema): boolean {
  try {
    const result = check(schema, undefined);
    if (!isPending(result)) return !result.issues;
    result.then(undefined, () => {});
  } catch {}
  return false;
}
