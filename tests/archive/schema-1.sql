PRAGMA application_id = 1179406151;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE destinations (destination TEXT PRIMARY KEY);
CREATE TABLE faults (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT, time_s REAL, line TEXT, status TEXT,
    from_station TEXT, x REAL, distance_km REAL, distance_low_km REAL, distance_high_km REAL,
    leg TEXT, tower TEXT, latitude REAL, longitude REAL, faulted_phases TEXT, reclose TEXT,
    method TEXT, methods TEXT, timing TEXT, notes TEXT, records TEXT, sources TEXT,
    found_line TEXT, found_km REAL, found_tower TEXT, incident TEXT
);
INSERT INTO "faults" VALUES(1,'2026-03-21T22:08:12.451935+00:00',1.77413089245193505288e+09,'L17-27','located','Grange',7.64122949146172847356e-01,5.24493992293933075643e+01,38.5817169222168,6.63260246090768106324e+01,NULL,NULL,NULL,NULL,'A-G',NULL,'one-ended from Kirk','[["one-ended from Kirk", 52.44939922939331], ["Takagi from Kirk", 60.1522939155945], ["reactance from Kirk", 56.02916761184965]]','{"start": "2026-03-21 22:08:12.4519", "frequency_hz": 59.97803273028599, "pre_window_s": [-0.07083333333333333, -0.004166666666666666], "fault_window_s": [0.016666666666666663, 0.05364583333333334], "cleared_s": 0.0640625}','["from one end, the fault''s resistance is only as good as a guess of the infeed"]','["Kirk/260321_220812359_Grange.cfg"]','[{"record": "Kirk/260321_220812359_Grange.cfg", "connection": {"relay": "Kirk: Grange 21A", "line": "L17-27", "end": 1, "station": "Kirk", "currents": null, "voltages": null, "current_ratio": null, "voltage_ratio": null, "current_unit": null, "voltage_unit": null}, "start_s": 0.09270833333333334, "role": "located", "stamp_s": 1774130892.4519353}]','L17-27',50.5,NULL,'b7af17357958f6bebdc6ab426e87d47d885604380f5c528c1c7cc429843cf947');
CREATE TABLE files (
    path PRIMARY KEY, signature TEXT, is_gone INTEGER, problem TEXT, headings TEXT, reading TEXT
);
INSERT INTO "files" VALUES('Kirk/260321_220812359_Grange.cfg','410:1797844635499685892 5280:1797844635500195603',0,NULL,'[{"record": "Kirk/260321_220812359_Grange.cfg", "station": "Kirk", "device": "Grange 21A", "current_sets": [["IA", "IB", "IC"]], "voltage_sets": [["VA", "VB", "VC"]], "channels": ["VA", "VB", "VC", "IA", "IB", "IC"]}]','2387ebf43699671c');
CREATE TABLE incidents (key TEXT PRIMARY KEY, time_s REAL, set_aside TEXT, records TEXT);
INSERT INTO "incidents" VALUES('b7af17357958f6bebdc6ab426e87d47d885604380f5c528c1c7cc429843cf947',1.77413089245193529132e+09,NULL,'["Kirk/260321_220812359_Grange.cfg"]');
CREATE TABLE lines (
    line TEXT PRIMARY KEY, from_station TEXT, to_station TEXT, length_km REAL,
    towers TEXT, points TEXT
);
INSERT INTO "lines" VALUES('L17-27','Grange','Kirk',68.64,'[]','[]');
CREATE TABLE relay_checks (relay TEXT, time_s REAL, quantity TEXT, value REAL, peers TEXT);
CREATE TABLE sent (
    fault INTEGER REFERENCES faults ON DELETE CASCADE, destination TEXT, line TEXT, status TEXT,
    distance_km REAL, reclose TEXT, was_skipped INTEGER, PRIMARY KEY (fault, destination)
);
CREATE TABLE sightings (
    file REFERENCES files ON DELETE CASCADE, stamp_s REAL, kind TEXT, content TEXT
);
INSERT INTO "sightings" VALUES('Kirk/260321_220812359_Grange.cfg',1.77413089245193529132e+09,'fault','{"kind": "fault", "record": "Kirk/260321_220812359_Grange.cfg", "connection": {"relay": "Kirk: Grange 21A", "line": "L17-27", "end": 1, "station": "Kirk", "currents": null, "voltages": null, "current_ratio": null, "voltage_ratio": null, "current_unit": null, "voltage_unit": null}, "stamp_s": 1774130892.4519353, "start_s": 0.09270833333333334, "zone_s": 0.0, "rate_hz": 960.0, "has_voltage": true, "is_whole": true, "is_cleared": true, "has_tripped": true, "voltage": [[-206869.7530082962, -18420.761955454112, 87323.94440131824, 188093.2605651679, 119014.54401638264, -169370.50551721817], [-66503.62753692467, 50055.08464588426, 124123.85541574305, 202051.2675230794, 155839.17928737038, -155384.62161166064]], "current": [[38.15536403090483, 18.721827978945655, -2.647172605484984, -42.730857487493324, -35.74635116290463, 23.570863294772046], [-1364.9405535595622, 1366.2240787368319, 3.0363709253813655, 13.747885972985777, -29.906298933645513, 80.31670958035704]]}');
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT);
INSERT INTO "state" VALUES('setup','"0582968760d7d593eb949612846fc97f895d452146f39b5d9de838eae09b2d29"');
INSERT INTO "state" VALUES('is_read','true');
INSERT INTO "state" VALUES('folder','"records"');
CREATE TABLE traces (
    fault INTEGER REFERENCES faults ON DELETE CASCADE, sensor TEXT, samples BLOB
);
CREATE TABLE unsorted (period INTEGER PRIMARY KEY);
CREATE INDEX faults_by_time ON faults (time_s);
CREATE INDEX faults_by_incident ON faults (incident);
CREATE INDEX traces_by_fault ON traces (fault);
CREATE INDEX sightings_by_time ON sightings (stamp_s);
CREATE INDEX sightings_by_file ON sightings (file);
CREATE INDEX incidents_by_time ON incidents (time_s);
CREATE INDEX relay_checks_by_time ON relay_checks (time_s)
;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('faults',1);
COMMIT;
