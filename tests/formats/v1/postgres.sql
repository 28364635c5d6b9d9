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
CREATE TABLE public.waycraft_state (
    space text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL,
    expires_at timestamp with time zone
);
INSERT INTO public.waycraft_aggregates VALUES ('user', 'ada');
INSERT INTO public.waycraft_events OVERRIDING SYSTEM VALUE VALUES (1, 'fde70550-c6c0-428a-910a-7ed38f6d991c', '2026-12-21 10:23:22.131+00', 'aggregate', 'user.noted', 'user', 'ada', '[1,{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}}]');
INSERT INTO public.waycraft_formats VALUES ('state', 1);
INSERT INTO public.waycraft_formats VALUES ('events', 1);
INSERT INTO public.waycraft_outbox OVERRIDING SYSTEM VALUE VALUES (1, 'fde70550-c6c0-428a-910a-7ed38f6d991c', '2026-12-21 10:23:22.131+00', 'aggregate', 'user.noted', 'user', 'ada', '[1,{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}}]', '{}', 0, NULL, NULL, NULL);
INSERT INTO public.waycraft_state VALUES ('dead-letters', '0hpa88ujycw2849e5e2', '[1,{"version":1,"id":"0hpa88ujycw2849e5e2","routeId":"orders","body":{"id":{"$":"bigint","v":"1180591620717411303424"},"placed":{"$":"Date","v":"2026-03-04T05:06:07.000Z"},"label":{"$":"Uint8Array","v":"AP8="},"tags":{"$":"Set","v":["gift"]},"prices":{"$":"Map","v":[["MUG",12.5]]}},"headers":{"routecraft.correlation_id":"4c018173-9c65-43e1-8591-5ab32b8fec8e"},"badRecord":false,"attempts":1,"failedAt":{"$":"Date","v":"2026-12-21T10:23:21.998Z"},"step":"to","error":{"name":"Error","message":"The warehouse is closed"},"lastFailedAt":{"$":"Date","v":"2026-12-21T10:23:21.998Z"}}]', NULL);
INSERT INTO public.waycraft_state VALUES ('dedupe:0:once', 'raw:ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb', '[1,true]', NULL);
INSERT INTO public.waycraft_state VALUES ('cache:0:prices', 'json:b0f723a595e949f4543413ac43f8dbd1ce8119c7d9ea15337d7b431c0881e590', '[1,{"body":1250}]', NULL);
INSERT INTO public.waycraft_state VALUES ('dedupe:0:once', 'json:eb8ed3ccb5023093b56f490a46501e88d09736687e609fdbc1c71b3df8b9ccd3', '[1,true]', NULL);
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
ALTER TABLE ONLY public.waycraft_state
    ADD CONSTRAINT waycraft_state_pkey PRIMARY KEY (space, key);
CREATE INDEX waycraft_events_aggregate_type_aggregate_id_position_idx ON public.waycraft_events USING btree (aggregate_type, aggregate_id, "position");
CREATE INDEX waycraft_events_key_idx ON public.waycraft_events USING btree (key);
CREATE INDEX waycraft_leases_expires_at_idx ON public.waycraft_leases USING btree (expires_at);
CREATE INDEX waycraft_outbox_held_until_idx ON public.waycraft_outbox USING btree (held_until) WHERE (held_until IS NOT NULL);
CREATE INDEX waycraft_outbox_owner_idx ON public.waycraft_outbox USING btree (owner) WHERE (owner IS NOT NULL);
CREATE INDEX waycraft_state_expires_at_idx ON public.waycraft_state USING btree (expires_at) WHERE (expires_at IS NOT NULL);
