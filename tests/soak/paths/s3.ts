// A drop folder on MinIO.
import { s3 } from "@waycraft/waycraft/s3";
import { startMinio } from "../../support/minio.ts";
import { dropFolder, endsOn } from "../drop_folder.ts";
import { around, TIMEOUT_MS } from "../served.ts";

export const ends = ({ SERVER }) => endsOn(s3({ ...JSON.parse(SERVER), timeout: TIMEOUT_MS }));

export async function open(run) {
  const server = await startMinio();
  const place = await server.newPlace();
  const { port, destination, faults, close } = await around(server, run.ledger);
  const env = { SERVER: JSON.stringify(place.options(port)), DESTINATION: destination };
  return { ...dropFolder(place, run), env, faults, close };
}
