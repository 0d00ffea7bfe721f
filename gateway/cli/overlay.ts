import { Option } from 'commander';
import type { Database } from '../../datasets/database.js';
import { asItIs, type Opener } from './openers.js';

export interface OverlayOptions {
  readonly overlay?: string;
}

export function overlayOption(): Option {
  return new Option('--overlay <name>', 'work on this overlay in place of the database itself');
}

/** Only a database that is there has overlays, and one that is open read-only must know it to open them. */
export function forLooking({ overlay }: OverlayOptions, usual: Opener): Opener {
  return overlay === undefined ? usual : asItIs('read');
}

/** The overlay that `--overlay` names, or else the database itself. */
export async function inOverlay(database: Database, { overlay }: OverlayOptions): Promise<Database> {
  return overlay === undefined ? database : database.overlay(overlay);
}
