// Replaces all that Date does in local time, so that it follows the request's
// zone and writes dates as JScript does. prepareDates supplies the arguments.
(function (Native, toWall, fromWall, hasZone, unreadable) {
  var proto = Native.prototype;

  function wall(date) { return new Native(toWall(date.getTime())); }
  function pad(n) { return n < 10 ? "0" + n : "" + n; }

  function parse(text) {
    text = String(text).trim();
    var iso = text.charAt(4) === "-" && text.charAt(10) === "T";
    var time = hasZone(text) ? Native.parse(text) : fromWall(Native.parse(text + (iso ? "Z" : " UTC")));
    // JScript reads more, such as a 13th month. As NaN such a date would never be past.
    if (isNaN(time) && text.split("").some(isDigit)) unreadable();
    return time;
  }
  function isDigit(c) { return c >= "0" && c <= "9"; }

  ["FullYear", "Month", "Date", "Day", "Hours", "Minutes", "Seconds", "Milliseconds"].forEach(function (part) {
    proto["get" + part] = function () { return wall(this)["getUTC" + part](); };
    if (part === "Day") return;
    proto["set" + part] = function () {
      var w = wall(this);
      return this.setTime(fromWall(w["setUTC" + part].apply(w, arguments)));
    };
  });
  proto.getTimezoneOffset = function () { return (this.getTime() - toWall(this.getTime())) / 60000; };
  proto.getYear = function () {
    var year = this.getFullYear();
    return year >= 1900 && year < 2000 ? year - 1900 : year;
  };
  proto.setYear = function (year) { return this.setFullYear(year >= 0 && year < 100 ? 1900 + +year : year); };
  proto.getVarDate = function () { return this; };

  var days = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday";
  var months = "January February March April May June July August September October November December";
  function day(d) { return days.split(" ")[d.getDay()]; }
  function month(d) { return months.split(" ")[d.getMonth()]; }
  function shortDate(d) { return day(d).slice(0, 3) + " " + month(d).slice(0, 3) + " " + d.getDate(); }
  function minutes(d) { return ":" + pad(d.getMinutes()) + ":" + pad(d.getSeconds()); }
  function writer(name, write) {
    proto[name] = function () { return isNaN(this.getTime()) ? "NaN" : write(this); };
  }
  writer("toTimeString", function (d) {
    var east = -d.getTimezoneOffset(), size = Math.abs(east);
    var offset = east === 0 ? "" : (east > 0 ? "+" : "-") + pad(Math.floor(size / 60)) + pad(size % 60);
    return pad(d.getHours()) + minutes(d) + " UTC" + offset;
  });
  writer("toDateString", function (d) { return shortDate(d) + " " + d.getFullYear(); });
  writer("toString", function (d) { return shortDate(d) + " " + d.toTimeString() + " " + d.getFullYear(); });
  writer("toLocaleDateString", function (d) { return day(d) + ", " + month(d) + " " + pad(d.getDate()) + ", " + d.getFullYear(); });
  writer("toLocaleTimeString", function (d) { return (d.getHours() % 12 || 12) + minutes(d) + (d.getHours() < 12 ? " AM" : " PM"); });
  writer("toLocaleString", function (d) { return d.toLocaleDateString() + " " + d.toLocaleTimeString(); });

  function Date(first) {
    if (!(this instanceof Date)) return new Native().toString();
    if (arguments.length === 0) return new Native();
    if (arguments.length > 1) return new Native(fromWall(Native.UTC.apply(null, arguments)));
    return new Native(typeof first === "string" || first instanceof String ? parse(first) : first);
  }
  Date.prototype = proto;
  Date.parse = parse;
  Date.UTC = Native.UTC;
  Date.now = Native.now;
  proto.constructor = Date;
  this.Date = Date;
})
