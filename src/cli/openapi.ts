import { AiowireError, ArgumentError } from '../errors/errors.ts';
import { openApiDocument } from '../web/endpoints/openapi.ts';
import { Arguments } from './arguments.ts';
import { CommandError } from './errors.ts';
import { loadApp } from './load-app.ts';

/** Prints the application's OpenAPI document, without starting it. */
export async function openapi(args: string[]): Promise<void> {
  const app = await loadApp(new Arguments('openapi', args, {}).target);
  try {
    console.log('%s', JSON.stringify(openApiDocument(app), undefined, 2));
  } catch (cause) {
    const namesTheCure = cause instanceof AiowireError || cause instanceof ArgumentError;
    throw namesTheCure ? new CommandError(cause.code, cause.message, { cause }) : cause;
  }
}
