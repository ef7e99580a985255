import type { VariableNames } from '../../api/path.ts';
import type { AnyParams } from '../request/handler.ts';

/** The variables of a path literal: `PathParams<'/users/{id}'>` is `{ readonly id: string }`. */
export type PathParams<Path extends string> = string extends Path
  ? AnyParams
  : { readonly [Name in VariableNames<Path>]: string };
