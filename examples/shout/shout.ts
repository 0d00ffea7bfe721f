import { attr, model } from 'gadwall';
import { loud } from './loud.js';

export default model({
  name: 'shout',
  input: { text: attr.text() },
  output: { loud: attr.text() },
  predict: ({ text }) => ({ loud: loud(text) }),
});
