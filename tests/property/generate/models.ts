import type { Model } from '../model.js';
import { diceFrom } from './dice.js';
import { generateRows } from './rows.js';
import { generateSchema } from './schemas.js';

export function generateModel(seed: number): Model {
  const dice = diceFrom(seed);
  const model = generateSchema(dice);
  generateRows(dice, model);
  return model;
}
