import { type ASTNode, locatedError } from 'graphql';
import type { AttributeType } from '../../schema/attribute-type.js';
import type { Schema } from '../../schema/define-schema.js';
import { isGadwallError, listInWords, requestError, showValue } from '../../schema/errors.js';
import type { RecordField } from '../../schema/fields.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { SqlValue } from '../../schema/values/parse.js';
import { Deferred, type Variables } from './input.js';
import type { ObjectShape, Parameter, Plan } from './plan.js';

/** A field of an operation, which errors point to. */
export interface Place {
  readonly nodes: readonly ASTNode[];
  readonly path: readonly string[];
}

export interface ParameterRule {
  /** Whose value it is, for errors. */
  readonly label: string;
  readonly type: AttributeType;
  /** Checks and converts a value. A `GadwallError` from here becomes `parse-failed`. */
  parse(value: unknown): SqlValue;
}

/** What is gathered while one plan is made. */
export class Planning {
  readonly schema: Schema;
  readonly #variables: Variables;
  readonly #parameters: Parameter[] = [];
  #reusable = true;
  #place: Place | undefined;

  constructor(schema: Schema, variables: Variables) {
    this.schema = schema;
    this.#variables = variables;
  }

  /** Plans one field. Its errors point to it, those that a later request's values cause included. */
  at<Result>(place: Place, plan: () => Result): Result {
    const outer = this.#place;
    this.#place = place;
    try {
      return plan();
    } catch (error) {
      throw locate(error, place);
    } finally {
      this.#place = outer;
    }
  }

  /** A parameter for an input. A constant is checked now, and a deferred value for each request. */
  parameter(input: unknown, rule: ParameterRule): Parameter {
    const place = this.#place;
    const check = (value: unknown): SqlValue => parse(value, rule, place);
    const varies = input instanceof Deferred;
    const constant = varies ? null : check(input);
    const read = varies ? (variables: Variables): SqlValue => check(input.read(variables)) : (): SqlValue => constant;
    const parameter = { index: this.#parameters.length, type: rule.type, varies, read };
    this.#parameters.push(parameter);
    return parameter;
  }

  /** An input's value in this very request, for the few that decide the structure of the SQL. */
  valueOf(input: unknown): unknown {
    if (!(input instanceof Deferred)) return input;
    this.#reusable = false;
    return input.read(this.#variables);
  }

  /** Like `valueOf`, checked by a rule. */
  constant(input: unknown, rule: ParameterRule): SqlValue {
    return parse(this.valueOf(input), rule, this.#place);
  }

  field(record: RecordDefinition, name: string): RecordField {
    const fields = this.schema.fieldsOf(record);
    const field = fields.get(name);
    if (field) return field;
    const known = [...fields]
      .filter(([, other]) => other.kind !== 'toMany' || other.form === 'list')
      .map(([other]) => other);
    throw requestError(
      'validation-failed',
      `${record.name} has no field ${showValue(name)}. Its fields are ${listInWords(known)}.`,
    );
  }

  attribute(record: RecordDefinition, name: unknown): Attribute {
    const field = this.field(record, String(name));
    if (field.kind === 'attribute') return field.attribute;
    throw requestError('validation-failed', `${field.relation.label} is a relation, but an attribute is needed here.`);
  }

  finish(shape: ObjectShape): Plan {
    return { shape, parameters: this.#parameters, reusable: this.#reusable };
  }
}

function parse(value: unknown, rule: ParameterRule, place: Place | undefined): SqlValue {
  try {
    return rule.parse(value);
  } catch (error) {
    throw locate(
      isGadwallError(error) ? requestError('parse-failed', `${rule.label}: ${error.message}`) : error,
      place,
    );
  }
}

function locate(error: unknown, place: Place | undefined): unknown {
  return place ? locatedError(error, place.nodes, place.path) : error;
}
