SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.waycraft_aggregates (
    type text NOT NULL,
    id text NOT NULL
);
CREATE TABLE public.waycraft_events (
    "position" bigint NOT NULL,
    id text NOT NULL,
    "timestamp" timestamp with time zone NOT NULL,
    type text NOT NULL,
    key text NOT NULL,
    aggregate_type text,
    aggregate_id text,
    payload json NOT NULL
);
ALTER TABLE public.waycraft_events ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.waycraft_events_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.waycraft_formats (
    name text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE public.waycraft_leases (
    space text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL,
    expires_at timestamp with time zone NOT NULL
);
CREATE TABLE public.waycraft_outbox (
    "position" bigint NOT NULL,
    id text NOT NULL,
    "timestamp" timestamp with time zone NOT NULL,
    type text NOT NULL,
    key text NOT NULL,
    aggregate_type text,
    aggregate_id text,
    payload json NOT NULL,
    metadata json NOT NULL,
    failures integer DEFAULT 0 NOT NULL,
    last_error text,
    owner text,
    held_until timestamp with time zone
);
ALTER TABLE public.waycraft_outbox ALTER COLUMN "position" ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.waycraft_outbox_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);
CREATE TABLE public.waycraft_schedule (
    key text NOT NULL COLLATE pg_catalog."C",
    queue text COLLATE pg_catalog."C",
    due_at double precision NOT NULL,
    version text NOT NULL COLLATE pg_catalog."C",
    claims integer NOT NULL,
    expires_at double precision,
    value text NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='10000');
CREATE TABLE public.waycraft_state (
    space text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL,
    expires_at timestamp with time zone
);
INSERT INTO public.waycraft_aggregates VALUES ('user', 'ada');
INSERT INTO public.waycraft_events OVERRIDING SYSTEM VALUE VALUES (1, 'ac19e324-4fa0-4f10-b2b8-b03044402aa9', '2026-12-24 16:07:19.662+00', 'aggregate', 'user.noted', 'user', 'ada', '[1,{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}}]');
INSERT INTO public.waycraft_formats VALUES ('state', 1);
INSERT INTO public.waycraft_formats VALUES ('schedule', 1);
INSERT INTO public.waycraft_formats VALUES ('events', 1);
INSERT INTO public.waycraft_outbox OVERRIDING SYSTEM VALUE VALUES (1, 'ac19e324-4fa0-4f10-b2b8-b03044402aa9', '2026-12-24 16:07:19.662+00', 'aggregate', 'user.noted', 'user', 'ada', '[1,{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}}]', '{}', 0, NULL, NULL, NULL);
INSERT INTO public.waycraft_schedule VALUES ('0hpdssulp806bdb01e0', '["wait","later"]', 4951728439579, '0hpdssulp815f886a5d', 0, NULL, '[1,{"version":1,"routeId":"wait","name":"later","kind":"wait","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]},"at":"wait"},"headers":{"routecraft.exchange_id":"ba6ca589-611a-4c1f-8c9b-6e50e18509c2","routecraft.correlation_id":"ba6ca589-611a-4c1f-8c9b-6e50e18509c2","routecraft.route":"wait","routecraft.context_id":"0026dbaa-f5b0-4dbe-8f35-42ebfa64c0d6","routecraft.operation":"wait"},"parkedAt":{"$":"Date","v":"2026-12-24T16:07:19.541Z"},"attempts":0,"concurrencyKey":{"$":"undefined"},"keepUntil":{"$":"undefined"}}]');
INSERT INTO public.waycraft_schedule VALUES ('0hpdssulp8470dd5d12', '["retry","erp"]', 4798128439579, '0hpdssulp851f270eef', 0, NULL, '[1,{"version":1,"routeId":"retry","name":"erp","kind":"retry","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]},"at":"retry"},"headers":{"routecraft.exchange_id":"67c2bfbf-67ff-4777-a087-8e1c3a91160a","routecraft.correlation_id":"67c2bfbf-67ff-4777-a087-8e1c3a91160a","routecraft.route":"retry","routecraft.context_id":"0026dbaa-f5b0-4dbe-8f35-42ebfa64c0d6","routecraft.operation":"to"},"parkedAt":{"$":"Date","v":"2026-12-24T16:07:19.542Z"},"attempts":1,"concurrencyKey":{"$":"undefined"},"keepUntil":{"$":"undefined"},"lastError":"The warehouse is closed"}]');
INSERT INTO public.waycraft_schedule VALUES ('0hpdssulp82e72a5b86', '["waitFor","approval"]', 8.64e+15, '0hpdssulp83ca00036f', 0, NULL, '[1,{"version":1,"routeId":"waitFor","name":"approval","kind":"waitFor","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]},"at":"waitFor"},"headers":{"routecraft.exchange_id":"8983d171-dc5a-49f4-91a7-b3ca80409a8d","routecraft.correlation_id":"8983d171-dc5a-49f4-91a7-b3ca80409a8d","routecraft.route":"waitFor","routecraft.context_id":"0026dbaa-f5b0-4dbe-8f35-42ebfa64c0d6","routecraft.operation":"waitFor"},"parkedAt":{"$":"Date","v":"2026-12-24T16:07:19.542Z"},"attempts":0,"concurrencyKey":{"$":"undefined"},"keepUntil":{"$":"undefined"},"key":"A-1","timeoutAt":8640000000000000}]');
INSERT INTO public.waycraft_schedule VALUES ('notification:53874865fba77d7663d7d9e6b2cf1d56', NULL, 1798128439582, '0hpdssumd54033a9327', 0, NULL, '[1,{"version":1,"waiters":["0hpdssulp82e72a5b86"],"timedOut":false}]');
INSERT INTO public.waycraft_schedule VALUES ('31b7eb376b84356abfb390269fae827c', NULL, 1798128439653, '0hpdssuo23k16c33b34', 1, 4951728439542, '');
INSERT INTO public.waycraft_state VALUES ('dead-letters', '0hpdssujq8gaaba5a86', '[1,{"version":1,"id":"0hpdssujq8gaaba5a86","routeId":"orders","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}},"headers":{"routecraft.correlation_id":"0c7c7a3b-f588-46f9-918e-58bfba887588"},"badRecord":false,"attempts":1,"failedAt":{"$":"Date","v":"2026-12-24T16:07:19.450Z"},"step":"to","stepId":"0","error":{"name":"Error","message":"The warehouse is closed"},"lastFailedAt":{"$":"Date","v":"2026-12-24T16:07:19.450Z"}}]', NULL);
INSERT INTO public.waycraft_state VALUES ('cache:name:price:prices', 'json:b0f723a595e949f4543413ac43f8dbd1ce8119c7d9ea15337d7b431c0881e590', '[1,{"operation":"transform","body":{"data":1250}}]', NULL);
INSERT INTO public.waycraft_state VALUES ('dedupe:0:once', 'raw:ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb', '[1,true]', NULL);
INSERT INTO public.waycraft_state VALUES ('dedupe:0:once', 'json:eb8ed3ccb5023093b56f490a46501e88d09736687e609fdbc1c71b3df8b9ccd3', '[1,true]', NULL);
INSERT INTO public.waycraft_state VALUES ('dead-letters', '0hpdssunz0g376a1400', '[1,{"version":2,"id":"0hpdssunz0g376a1400","routeId":"letter","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]},"at":"letter"},"headers":{"routecraft.correlation_id":"0e8e67a9-f66a-4c88-af3e-a88c08a906c2","routecraft.exchange_id":"f3e319a5-3407-4b12-875d-46be7327ca80","routecraft.route":"letter","routecraft.context_id":"0026dbaa-f5b0-4dbe-8f35-42ebfa64c0d6","routecraft.operation":"wait"},"badRecord":false,"resumeAt":"moment","attempts":1,"failedAt":{"$":"Date","v":"2026-12-24T16:07:19.648Z"},"step":"to","stepId":"2","error":{"name":"Error","message":"The warehouse is closed"},"lastFailedAt":{"$":"Date","v":"2026-12-24T16:07:19.648Z"}}]', NULL);
SELECT pg_catalog.setval('public.waycraft_events_position_seq', 1, true);
SELECT pg_catalog.setval('public.waycraft_outbox_position_seq', 1, true);
ALTER TABLE ONLY public.waycraft_aggregates
    ADD CONSTRAINT waycraft_aggregates_pkey PRIMARY KEY (type, id);
ALTER TABLE ONLY public.waycraft_events
    ADD CONSTRAINT waycraft_events_id_key UNIQUE (id);
ALTER TABLE ONLY public.waycraft_events
    ADD CONSTRAINT waycraft_events_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.waycraft_formats
    ADD CONSTRAINT waycraft_formats_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.waycraft_leases
    ADD CONSTRAINT waycraft_leases_pkey PRIMARY KEY (space, key);
ALTER TABLE ONLY public.waycraft_outbox
    ADD CONSTRAINT waycraft_outbox_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.waycraft_schedule
    ADD CONSTRAINT waycraft_schedule_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.waycraft_state
    ADD CONSTRAINT waycraft_state_pkey PRIMARY KEY (space, key);
CREATE INDEX waycraft_events_aggregate_type_aggregate_id_position_idx ON public.waycraft_events USING btree (aggregate_type, aggregate_id, "position");
CREATE INDEX waycraft_events_key_idx ON public.waycraft_events USING btree (key);
CREATE INDEX waycraft_leases_expires_at_idx ON public.waycraft_leases USING btree (expires_at);
CREATE INDEX waycraft_outbox_held_until_idx ON public.waycraft_outbox USING btree (held_until) WHERE (held_until IS NOT NULL);
CREATE INDEX waycraft_outbox_owner_idx ON public.waycraft_outbox USING btree (owner) WHERE (owner IS NOT NULL);
CREATE INDEX waycraft_schedule_expires_at_idx ON public.waycraft_schedule USING btree (expires_at) WHERE (expires_at IS NOT NULL);
CREATE INDEX waycraft_schedule_queue_due_at_version_idx ON public.waycraft_schedule USING btree (queue, due_at, version) WHERE (queue IS NOT NULL);
CREATE INDEX waycraft_state_expires_at_idx ON public.waycraft_state USING btree (expires_at) WHERE (expires_at IS NOT NULL);
