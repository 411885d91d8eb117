BEGIN TRANSACTION;
CREATE TABLE agencies (
	id TEXT NOT NULL,
	name TEXT NOT NULL,
	name_key TEXT NOT NULL,
	created_at TEXT NOT NULL,
	CONSTRAINT pk_agencies PRIMARY KEY (id),
	CONSTRAINT uq_agencies_name_key UNIQUE (name_key)
);
INSERT INTO "agencies" VALUES('1111111111111111','Park Trust','park trust','2026-12-21T15:52:27Z');
INSERT INTO "agencies" VALUES('2222222222222222','Regional Council','regional council','2026-12-21T15:52:27Z');
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE designs (
	programme_id TEXT NOT NULL,
	digest TEXT NOT NULL,
	region TEXT,
	fingerprint TEXT,
	title TEXT NOT NULL,
	crs TEXT NOT NULL,
	revisit TEXT,
	panels INTEGER,
	site_count INTEGER NOT NULL,
	west DOUBLE NOT NULL,
	south DOUBLE NOT NULL,
	east DOUBLE NOT NULL,
	north DOUBLE NOT NULL,
	document TEXT NOT NULL,
	CONSTRAINT pk_designs PRIMARY KEY (programme_id, digest),
	CONSTRAINT fk_designs_programmes FOREIGN KEY(programme_id) REFERENCES programmes (id)
);
INSERT INTO "designs" VALUES('fc09f00acd898f5c','13896d9e9844678913aa8027a404eb7c7f2258880268ccbd508d7b392ffd53fd','ms1_WyJiYXMiLCJuei1zb3V0aCIsIkVQU0c6MjE5MyIsWzEwODkzNTQsNDc0Nzk3OSwxNzIxMTY0LDU1MTY5MTldLFs0ODg3MjYwLDE4MDQxNjYyXV0343Kt','975ecb443cb49d4bc1f1a8acc4c9ab8e','8 sites from nz-south','EPSG:2193','[1-0, (1-1)^2]',3,8,1.72537439511274527607e+02,-4.12700322333643470056e+01,1.72736801151509524743e+02,-4.11093508422459237312e+01,'{
  "format": "mastersample-design",
  "version": 1,
  "written_by": "mastersample 0.1.0",
  "region": {"name": "nz-south", "crs": "EPSG:2193", "title": "New Zealand, South Island", "source": "van Dam-Bates, Gansell and Robertson 2018, Using balanced acceptance sampling as a master sample for environmental surveys", "kind": "bas", "bbox": [1089354.0, 4747979.0, 1721164.0, 5516919.0], "seed": [4887260, 18041662]},
  "design": {"oversample": 2, "panels": [2, 2, 2], "revisit": "[1-0, (1-1)^2]"},
  "sites": {"count": 8, "digest": "63c7c041cca267c33ab1fd1be7931adce33f2bc40c0e522ed9255df7b218bc7b", "weight_sum": 533333333.3333333},
  "frame": {"crs": "EPSG:2193", "kind": "polygon", "geometry": ["AQMAAAABAAAABQAAAAAAAADgGzhBAAAAALy2VEEAAAAA4Bs4QQAAAABEylRBAAAAAMDNN0EAAAAARMpUQQAAAADAzTdBAAAAALy2VEEAAAAA4Bs4QQAAAAC8tlRB"], "columns": []},
  "legacy": null,
  "density": null
}
');
INSERT INTO "designs" VALUES('fc09f00acd898f5c','a2bf6412201ecfc0669d853aec6347fbb14bda7b370b6979bbff2d9a53f89120','ms1_WyJiYXMiLCJuei1zb3V0aCIsIkVQU0c6MjE5MyIsWzEwODkzNTQsNDc0Nzk3OSwxNzIxMTY0LDU1MTY5MTldLFs0ODg3MjYwLDE4MDQxNjYyXV0343Kt','975ecb443cb49d4bc1f1a8acc4c9ab8e','9 sites from nz-south','EPSG:2193','[1-0, (1-1)^2]',3,9,1.72537439511274527607e+02,-4.12700322333643470056e+01,1.72736801151509524743e+02,-4.11093508422459237312e+01,'{
  "format": "mastersample-design",
  "version": 1,
  "written_by": "mastersample 0.1.0",
  "region": {"name": "nz-south", "crs": "EPSG:2193", "title": "New Zealand, South Island", "source": "van Dam-Bates, Gansell and Robertson 2018, Using balanced acceptance sampling as a master sample for environmental surveys", "kind": "bas", "bbox": [1089354.0, 4747979.0, 1721164.0, 5516919.0], "seed": [4887260, 18041662]},
  "design": {"oversample": 3, "panels": [2, 2, 2], "revisit": "[1-0, (1-1)^2]"},
  "sites": {"count": 9, "digest": "73ca06febbba2277c4b6fa208c3d577344ffbc6bd30a9f218904363b16baae91", "weight_sum": 600000000.0},
  "frame": {"crs": "EPSG:2193", "kind": "polygon", "geometry": ["AQMAAAABAAAABQAAAAAAAADgGzhBAAAAALy2VEEAAAAA4Bs4QQAAAABEylRBAAAAAMDNN0EAAAAARMpUQQAAAADAzTdBAAAAALy2VEEAAAAA4Bs4QQAAAAC8tlRB"], "columns": []},
  "legacy": null,
  "density": null
}
');
INSERT INTO "designs" VALUES('6212d6a3d9e63ee1','e2be6f96b45fb00434c2da5e5f37e9a8f58843f2189337905b78c64941dde433','ms1_WyJiYXMiLCJuei1zb3V0aCIsIkVQU0c6MjE5MyIsWzEwODkzNTQsNDc0Nzk3OSwxNzIxMTY0LDU1MTY5MTldLFs0ODg3MjYwLDE4MDQxNjYyXV0343Kt','975ecb443cb49d4bc1f1a8acc4c9ab8e','2 sites from nz-south','EPSG:2193',NULL,NULL,2,1.72549002456648764786e+02,-4.12631155405518583716e+01,1.72593940463258491038e+02,-4.11429316227735881756e+01,'{
  "format": "mastersample-design",
  "version": 1,
  "written_by": "mastersample 0.1.0",
  "region": {"name": "nz-south", "crs": "EPSG:2193", "title": "New Zealand, South Island", "source": "van Dam-Bates, Gansell and Robertson 2018, Using balanced acceptance sampling as a master sample for environmental surveys", "kind": "bas", "bbox": [1089354.0, 4747979.0, 1721164.0, 5516919.0], "seed": [4887260, 18041662]},
  "design": {"n": 2},
  "sites": {"count": 2, "digest": "979a549394ae710a8ad5c76e7a146dfe48e6cd159c05689b43166496336447bb", "weight_sum": 400000000.0},
  "frame": {"crs": "EPSG:2193", "kind": "polygon", "geometry": ["AQMAAAABAAAABQAAAAAAAADgGzhBAAAAALy2VEEAAAAA4Bs4QQAAAABEylRBAAAAAMDNN0EAAAAARMpUQQAAAADAzTdBAAAAALy2VEEAAAAA4Bs4QQAAAAC8tlRB"], "columns": []},
  "legacy": null,
  "density": null
}
');
INSERT INTO "designs" VALUES('fece3be8f42555cf','720abd22ce35f15d0a84827aeea562284e707637b92b0dcf15d5be16c9b36d2a',NULL,NULL,'3 sites by GRTS, seed 1','EPSG:2193',NULL,NULL,3,1.7255062138418355744e+02,-4.12700296138348292612e+01,1.72718786793164809974e+02,-4.11322708748745711213e+01,'{
  "format": "mastersample-design",
  "version": 1,
  "written_by": "mastersample 0.1.0",
  "region": null,
  "design": {"n": 3, "method": "grts", "seed": 1},
  "sites": {"count": 3, "digest": "52b08490355ebcec63422674f583f8067b860185f9e4423ded8e9f4fcd211393", "weight_sum": 400000000.0},
  "frame": {"crs": "EPSG:2193", "kind": "polygon", "geometry": ["AQMAAAABAAAABQAAAAAAAADgGzhBAAAAALy2VEEAAAAA4Bs4QQAAAABEylRBAAAAAMDNN0EAAAAARMpUQQAAAADAzTdBAAAAALy2VEEAAAAA4Bs4QQAAAAC8tlRB"], "columns": []},
  "legacy": null,
  "density": null
}
');
CREATE TABLE evaluations (
	programme_id TEXT NOT NULL,
	number INTEGER NOT NULL,
	site_id TEXT NOT NULL,
	year INTEGER NOT NULL,
	status TEXT NOT NULL,
	reported TEXT NOT NULL,
	note TEXT NOT NULL,
	lon DOUBLE NOT NULL,
	lat DOUBLE NOT NULL,
	token_id TEXT NOT NULL,
	recorded_at TEXT NOT NULL,
	CONSTRAINT pk_evaluations PRIMARY KEY (programme_id, number),
	CONSTRAINT fk_evaluations_programmes FOREIGN KEY(programme_id) REFERENCES programmes (id),
	CONSTRAINT fk_evaluations_tokens FOREIGN KEY(token_id) REFERENCES tokens (id)
);
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',1,'nz-south-1448',2026,'not surveyed','No access','Gate locked',1.72593940463258491038e+02,-4.11429316227735881756e+01,'111111111111','2026-12-21T15:52:34Z');
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',2,'nz-south-3272',2026,'non-target','Non-target','',1.72736801151509524743e+02,-4.12700322333643470056e+01,'111111111111','2026-12-21T15:52:34Z');
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',3,'nz-south-1448',2026,'surveyed','Sampled','',1.72593940463258491038e+02,-4.11429316227735881756e+01,'111111111111','2026-12-21T15:52:35Z');
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',4,'nz-south-1826',2026,'surveyed','Sampled','',1.72549002456648764786e+02,-4.12631155405518583716e+01,'111111111111','2026-12-21T15:52:35Z');
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',5,'nz-south-4040',2026,'surveyed','Sampled','',1.72716484531158812392e+02,-4.11770815000608578779e+01,'111111111111','2026-12-21T15:52:35Z');
INSERT INTO "evaluations" VALUES('fc09f00acd898f5c',6,'nz-south-7496',2026,'surveyed','Sampled','',1.72680459750410904003e+02,-4.1210770074842393738e+01,'111111111111','2026-12-21T15:52:35Z');
CREATE TABLE programmes (
	id TEXT NOT NULL,
	agency_id TEXT NOT NULL,
	name_key TEXT NOT NULL,
	visibility TEXT NOT NULL,
	revision INTEGER NOT NULL,
	CONSTRAINT pk_programmes PRIMARY KEY (id),
	CONSTRAINT uq_programmes_agency_id_name_key UNIQUE (agency_id, name_key),
	CONSTRAINT fk_programmes_agencies FOREIGN KEY(agency_id) REFERENCES agencies (id)
);
INSERT INTO "programmes" VALUES('fc09f00acd898f5c','1111111111111111','kōkako counts','public',2);
INSERT INTO "programmes" VALUES('6212d6a3d9e63ee1','2222222222222222','rare orchids','private',1);
INSERT INTO "programmes" VALUES('fece3be8f42555cf','2222222222222222','weeds','agencies',1);
CREATE TABLE replacements (
	programme_id TEXT NOT NULL,
	number INTEGER NOT NULL,
	site_id TEXT NOT NULL,
	replaces TEXT NOT NULL,
	year INTEGER NOT NULL,
	panel INTEGER,
	crew TEXT NOT NULL,
	lon DOUBLE NOT NULL,
	lat DOUBLE NOT NULL,
	token_id TEXT NOT NULL,
	recorded_at TEXT NOT NULL,
	CONSTRAINT pk_replacements PRIMARY KEY (programme_id, number),
	CONSTRAINT uq_replacements_programme_id_site_id UNIQUE (programme_id, site_id),
	CONSTRAINT uq_replacements_programme_id_replaces UNIQUE (programme_id, replaces),
	CONSTRAINT fk_replacements_programmes FOREIGN KEY(programme_id) REFERENCES programmes (id),
	CONSTRAINT fk_replacements_tokens FOREIGN KEY(token_id) REFERENCES tokens (id)
);
INSERT INTO "replacements" VALUES('fc09f00acd898f5c',1,'nz-south-7496','nz-south-3272',2026,2,'north',1.72680459750410904003e+02,-4.1210770074842393738e+01,'111111111111','2026-12-21T15:52:34Z');
CREATE TABLE revisions (
	programme_id TEXT NOT NULL,
	number INTEGER NOT NULL,
	digest TEXT NOT NULL,
	name TEXT NOT NULL,
	contact TEXT NOT NULL,
	measures TEXT NOT NULL,
	years TEXT NOT NULL,
	visibility TEXT NOT NULL,
	note TEXT NOT NULL,
	token_id TEXT NOT NULL,
	published_at TEXT NOT NULL,
	CONSTRAINT pk_revisions PRIMARY KEY (programme_id, number),
	CONSTRAINT fk_revisions_designs FOREIGN KEY(programme_id, digest) REFERENCES designs (programme_id, digest),
	CONSTRAINT fk_revisions_programmes FOREIGN KEY(programme_id) REFERENCES programmes (id),
	CONSTRAINT fk_revisions_tokens FOREIGN KEY(token_id) REFERENCES tokens (id)
);
INSERT INTO "revisions" VALUES('fc09f00acd898f5c',1,'13896d9e9844678913aa8027a404eb7c7f2258880268ccbd508d7b392ffd53fd','Kōkako counts','birds@example.org','["birds", "nests"]','2026-2029','public','','111111111111','2026-12-21T15:52:34Z');
INSERT INTO "revisions" VALUES('fc09f00acd898f5c',2,'a2bf6412201ecfc0669d853aec6347fbb14bda7b370b6979bbff2d9a53f89120','Kōkako counts','birds@example.org','["birds", "nests"]','2026-2031','public','Two more years','111111111111','2026-12-21T15:52:34Z');
INSERT INTO "revisions" VALUES('6212d6a3d9e63ee1',1,'e2be6f96b45fb00434c2da5e5f37e9a8f58843f2189337905b78c64941dde433','Rare orchids','plants@example.org','["orchids"]','2027','private','','222222222222','2026-12-21T15:52:35Z');
INSERT INTO "revisions" VALUES('fece3be8f42555cf',1,'720abd22ce35f15d0a84827aeea562284e707637b92b0dcf15d5be16c9b36d2a','Weeds','plants@example.org','["weeds"]','2026, 2031, 2036','agencies','','222222222222','2026-12-21T15:52:36Z');
CREATE TABLE sites (
	programme_id TEXT NOT NULL,
	position INTEGER NOT NULL,
	site_id TEXT NOT NULL,
	unit_id TEXT,
	fingerprint TEXT,
	master_seq BIGINT,
	draw_order INTEGER NOT NULL,
	stratum TEXT,
	panel INTEGER,
	site_use TEXT NOT NULL,
	replaces TEXT,
	x DOUBLE NOT NULL,
	y DOUBLE NOT NULL,
	lon DOUBLE NOT NULL,
	lat DOUBLE NOT NULL,
	years TEXT NOT NULL,
	CONSTRAINT pk_sites PRIMARY KEY (programme_id, position),
	CONSTRAINT uq_sites_programme_id_site_id UNIQUE (programme_id, site_id),
	CONSTRAINT fk_sites_programmes FOREIGN KEY(programme_id) REFERENCES programmes (id)
)
 WITHOUT ROWID

;
INSERT INTO "sites" VALUES('6212d6a3d9e63ee1',1,'nz-south-1448',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',1448,1,NULL,NULL,'base',NULL,1565923.61222291,5.44529652719237282874e+06,1.72593940463258491038e+02,-4.11429316227735881756e+01,'2027');
INSERT INTO "sites" VALUES('6212d6a3d9e63ee1',2,'nz-south-1826',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',1826,2,NULL,NULL,'base',NULL,1562221.60050416,5.43193588704605400578e+06,1.72549002456648764786e+02,-4.12631155405518583716e+01,'2027');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',1,'nz-south-1448',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',1448,1,NULL,1,'base',NULL,1565923.61222291,5.44529652719237282874e+06,1.72593940463258491038e+02,-4.11429316227735881756e+01,'2026-2031');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',2,'nz-south-1826',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',1826,2,NULL,1,'base',NULL,1562221.60050416,5.43193588704605400578e+06,1.72549002456648764786e+02,-4.12631155405518583716e+01,'2026-2031');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',3,'nz-south-3272',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',3272,3,NULL,2,'base',NULL,1.57795515030884742741e+06,5.43123269545940589144e+06,1.72736801151509524743e+02,-4.12700322333643470056e+01,'');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',4,'nz-south-4040',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',4040,4,NULL,2,'base',NULL,1.57621983231568336489e+06,5.44154617206358164538e+06,1.72716484531158812392e+02,-4.11770815000608578779e+01,'2026, 2028, 2030');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',5,'nz-south-4904',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',4904,5,NULL,3,'base',NULL,1.56418829422974586481e+06,5.43873340571698825817e+06,172.572878872659,-4.12019756267425520937e+01,'2027, 2029, 2031');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',6,'nz-south-6632',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',6632,6,NULL,3,'base',NULL,1.57112956620240211491e+06,5.44904688232116401211e+06,1.72656150652666894986e+02,-4.11093508422459237312e+01,'2027, 2029, 2031');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',7,'nz-south-7496',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',7496,7,NULL,NULL,'over',NULL,1.57321194779419898986e+06,5437795.81693479,1.72680459750410904003e+02,-4.1210770074842393738e+01,'2026, 2028, 2030');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',8,'nz-south-8738',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',8738,8,NULL,NULL,'over',NULL,1.56118040970826148987e+06,5445583.0126536,1.72537439511274527607e+02,-4.11401379485821863104e+01,'');
INSERT INTO "sites" VALUES('fc09f00acd898f5c',9,'nz-south-10088',NULL,'975ecb443cb49d4bc1f1a8acc4c9ab8e',10088,9,NULL,NULL,'over',NULL,1.56904718461060523979e+06,5432691.16689838,1.72630522642824786312e+02,-41.2566025956664,'');
INSERT INTO "sites" VALUES('fece3be8f42555cf',1,'grts-1',NULL,NULL,NULL,1,NULL,NULL,'base',NULL,1.57644631210747594015e+06,5431228.2579432,1.72718786793164809974e+02,-4.12700296138348292612e+01,'2026, 2031, 2036');
INSERT INTO "sites" VALUES('fece3be8f42555cf',2,'grts-2',NULL,NULL,NULL,2,NULL,NULL,'base',NULL,1.56231461877824226395e+06,5.44017684559172391874e+06,1.7255062138418355744e+02,-41.1888885721234,'2026, 2031, 2036');
INSERT INTO "sites" VALUES('fece3be8f42555cf',3,'grts-3',NULL,NULL,NULL,3,NULL,NULL,'base',NULL,1.57528529746062541383e+06,5.44651767193997651339e+06,1.72705543281350088584e+02,-4.11322708748745711213e+01,'2026, 2031, 2036');
CREATE TABLE tokens (
	id TEXT NOT NULL,
	agency_id TEXT NOT NULL,
	sha256 TEXT NOT NULL,
	label TEXT NOT NULL,
	issued_at TEXT NOT NULL,
	revoked_at TEXT,
	CONSTRAINT pk_tokens PRIMARY KEY (id),
	CONSTRAINT uq_tokens_sha256 UNIQUE (sha256),
	CONSTRAINT fk_tokens_agencies FOREIGN KEY(agency_id) REFERENCES agencies (id)
);
INSERT INTO "tokens" VALUES('111111111111','1111111111111111','874e15d204fb218bf72c0254ab9eb0ce8f2505362f2663cd5b0b50c4599d72e8','Office','2026-12-21T15:52:27Z',NULL);
INSERT INTO "tokens" VALUES('222222222222','2222222222222222','3b333b7119b07b70a5718d95dfc7b2a2e64242f44af2bba24767685c0800c0fa','','2026-12-21T15:52:27Z',NULL);
INSERT INTO "tokens" VALUES('333333333333','1111111111111111','5c8a3c8ca4a38a0df5c7d158045f4859b5f0099fe8292a4180ec8e49203a9e66','Lost phone','2026-12-21T15:52:27Z','2026-12-21T15:52:27Z');
CREATE INDEX ix_sites_overlap ON sites (fingerprint, master_seq, programme_id, years);
CREATE INDEX ix_evaluations_site ON evaluations (programme_id, site_id);
CREATE TRIGGER designs_no_update BEFORE UPDATE ON designs BEGIN SELECT RAISE(ABORT, 'designs is append-only'); END;
CREATE TRIGGER designs_no_delete BEFORE DELETE ON designs BEGIN SELECT RAISE(ABORT, 'designs is append-only'); END;
CREATE TRIGGER revisions_no_update BEFORE UPDATE ON revisions BEGIN SELECT RAISE(ABORT, 'revisions is append-only'); END;
CREATE TRIGGER revisions_no_delete BEFORE DELETE ON revisions BEGIN SELECT RAISE(ABORT, 'revisions is append-only'); END;
CREATE TRIGGER evaluations_no_update BEFORE UPDATE ON evaluations BEGIN SELECT RAISE(ABORT, 'evaluations is append-only'); END;
CREATE TRIGGER evaluations_no_delete BEFORE DELETE ON evaluations BEGIN SELECT RAISE(ABORT, 'evaluations is append-only'); END;
CREATE TRIGGER replacements_no_update BEFORE UPDATE ON replacements BEGIN SELECT RAISE(ABORT, 'replacements is append-only'); END;
CREATE TRIGGER replacements_no_delete BEFORE DELETE ON replacements BEGIN SELECT RAISE(ABORT, 'replacements is append-only'); END;
COMMIT;
